/** A decision may rest on records that it does not write. These change such a record at the worst moment. */
import { afterEach, expect, it, vi } from 'vitest';
import { renameDatacenter } from '../../src/engine/rename.js';
import { RedisUnavailableError } from '../../src/lib/errors.js';
import { Loader } from '../../src/state/loader.js';
import { Replica } from '../../src/state/replica.js';
import { startOnCall } from '../support/on-call.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

afterEach(() => void vi.restoreAllMocks());

const { commit } = Replica.prototype;
const { fetch: fetchRecords } = Loader.prototype;

const post = (url: string, node: string, status: string) =>
  fetch(`${url}/v1/webhooks/check`, { method: 'POST', body: JSON.stringify({ node, check: 'db', status }) });

function signal() {
  let resolve: () => void;
  const promise = new Promise<void>((given) => (resolve = given));
  return { promise, resolve };
}

/** A group whose one member, on `n0`, has opened an incident. */
async function startPaged(status = 'critical') {
  const profile = { NotifList: ['pagerduty'], Group: {} };
  const rig = await startOnCall({ 'notif-profiles/default': profile, 'delivery/batch-window': 0 });
  await rig.report(0, 1, status);
  await rig.tocsin.advance('10s');
  const [{ id }] = (await rig.tocsin.call('GET', '/v1/alerts')).items;
  const states = () => rig.pagerDuty.incidents.map(({ state }) => state);
  return { ...rig, ack: `/v1/alerts/${id}/ack`, states };
}

it('gives no alert the acknowledgement of a group that another instance has just closed', async () => {
  await using rig = await startPaged();
  const { tocsin, ack, states } = rig;
  const slow = await tocsin.addInstance({ role: 'ingest' });
  await tocsin.call('POST', ack, {});
  vi.spyOn(Replica.prototype, 'commit').mockImplementation(async function (one) {
    if (this.table !== slow.tracking.engine.table) return commit.call(this, one);
    // This is what an instance hears beside a busy one.
    if (one.atRevision !== undefined) return 'behind';
    vi.restoreAllMocks();
    await post(tocsin.url, 'n0', 'passing');
    await until(() => expect(states()).toEqual(['resolved']));
    return commit.call(this, one);
  });
  await post(slow.url, 'n1', 'critical');
  await tocsin.advance('10m');
  expect(states()).toEqual(['resolved', 'triggered']);
});

it.for([
  ['covers an alert that joins while it is being stored', 'critical', true],
  ['spares a worse alert that joins while it is being stored', 'warning', false],
] as const)("a group's acknowledgement %s", async ([, status, isCovered]) => {
  await using rig = await startPaged(status);
  const { tocsin, ack, pagerDuty } = rig;
  const other = await tocsin.addInstance({ role: 'ingest' });
  await tocsin.settle();
  vi.spyOn(Replica.prototype, 'commit').mockImplementationOnce(async function (one) {
    await post(other.url, 'n1', 'critical');
    return commit.call(this, one);
  });
  await tocsin.call('POST', ack, {});
  await tocsin.advance('10m');
  const records = [...tocsin.app.tracking.engine.table.all()];
  expect(records.map(({ episode }) => episode.acknowledgement !== undefined)).toEqual([true, isCovered]);
  const triggers = pagerDuty.accepted.filter(({ json }) => json.event_action === 'trigger');
  expect(triggers).toHaveLength(isCovered ? 1 : 2);
});

it('reopens an incident once, though another instance reads its carrier later than the log', async () => {
  await using rig = await startPaged();
  const { tocsin, ack, states, report } = rig;
  const slow = await tocsin.addInstance({ role: 'ingest' });
  await tocsin.call('POST', ack, {});
  const { table } = tocsin.app.tracking.engine;
  const isSent = () => [...table.records.values()].every(({ lanes }) => !lanes[0].job);

  // Both instances plan the digest. The slow one loses, and reads the carrier only once the digest has gone.
  const [hasPlanned, hasLost, isReading] = [signal(), signal(), signal()];
  vi.spyOn(Replica.prototype, 'commit').mockImplementation(async function (one) {
    if (![...one.writes.values()].some((record) => record?.carries)) return commit.call(this, one);
    if (this.table !== table) {
      hasPlanned.resolve();
      await hasLost.promise;
      return commit.call(this, one);
    }
    void slow.tracking.refresh();
    await hasPlanned.promise;
    const result = await commit.call(this, one);
    hasLost.resolve();
    await isReading.promise;
    return result;
  });
  vi.spyOn(Loader.prototype, 'fetch').mockImplementation(async function (ids, limitOf) {
    if (ids.some((id) => table.records.get(id)?.carries)) {
      isReading.resolve();
      await until(() => expect(isSent()).toBe(true));
    }
    return fetchRecords.call(this, ids, limitOf);
  });
  await tocsin.call('DELETE', ack);
  vi.restoreAllMocks();
  expect(states()).toEqual(['resolved', 'triggered']);

  await report(1, 2, 'critical');
  await tocsin.advance('10m');
  expect(states()).toEqual(['resolved', 'triggered']);
});

it('ends the acknowledgement of an alert that took it over while its end was being stored', async () => {
  await using rig = await startPaged();
  const { tocsin, ack } = rig;
  const other = await tocsin.addInstance({ role: 'ingest' });
  await tocsin.call('POST', ack, {});
  vi.spyOn(Replica.prototype, 'commit').mockImplementationOnce(async function (one) {
    await post(other.url, 'n1', 'critical');
    return commit.call(this, one);
  });
  await tocsin.call('DELETE', ack);
  const records = [...tocsin.app.tracking.engine.table.all()];
  expect(records.map(({ episode }) => episode.acknowledgement)).toEqual([undefined, undefined]);
});

it('loses no alert when Redis goes away while a renamed datacenter is stored after a conflict', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
  await tocsin.report('db', 'critical');
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/db']);
  const { engine } = tocsin.app.tracking;
  vi.spyOn(Replica.prototype, 'commit')
    .mockResolvedValueOnce('conflict')
    .mockImplementationOnce(commit)
    .mockRejectedValueOnce(new RedisUnavailableError(new Error('gone')));
  await renameDatacenter(engine, engine.defaultDatacenter, 'renamed').catch(() => undefined);
  vi.restoreAllMocks();
  expect([...engine.table.all()].map(({ episode }) => episode !== undefined)).toEqual([true]);
});
