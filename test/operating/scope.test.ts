import { expect, test } from 'vitest';
import { standings, urgencyKey } from '../../src/views/alerts.js';
import { seeded } from '../faults/random.js';
import { startTocsin } from '../support/tocsin.js';

const NODES = ['a', 'b', 'c'];
const SERVICES = ['web', 'db', 'web-sidecar-proxy'];

test('after any write, looking at every alert again would change nothing, and the list is in order', async () => {
  const { pick, chance } = seeded(16);
  await using tocsin = await startTocsin({
    hooks: ['hook', 'other'],
    config: {
      'checks/change-threshold': 0,
      'services/db': { aggregate: true },
      'notif-profiles/default': { NotifList: { hook: false } },
      'notif-profiles/ops': { NotifList: ['other'], Interval: 5 },
    },
  });
  const { engine } = tocsin.app.tracking;
  const name = () => pick([...SERVICES, ...SERVICES.map((service) => `${service}-name`)]);
  const key = () =>
    pick([
      [`checks/blacklist/nodes/${pick(NODES)}`, ''],
      [`checks/blacklist/services/${pick(SERVICES)}`, ''],
      [`checks/blacklist/checks/service:${pick(SERVICES)}`, ''],
      [`checks/blacklist/single/${pick(NODES)}/${pick(SERVICES)}/service:${pick(SERVICES)}`, ''],
      [`checks/service/${pick([...SERVICES, '_'])}/change-threshold`, 100],
      [`checks/node/${pick(NODES)}/change-threshold`, 200],
      [`notif-selection/services/${name()}`, 'ops'],
      [`notif-selection/hosts/${pick(NODES)}`, 'ops'],
      ['notif-profiles/ops', { NotifList: [pick(['hook', 'other'])], Interval: pick([3, 5]) }],
    ]);
  const match = () =>
    pick([
      { node: pick(NODES) },
      { serviceId: pick(SERVICES), node: pick(NODES) },
      { service: { prefix: name() } },
    ]);
  const silences: { id: string }[] = [];
  const steps = [
    () => tocsin.report('serfHealth', pick(['passing', 'critical']), { node: pick(NODES) }),
    ...[1, 2].map(() => (serviceId = pick(SERVICES)) => {
      const fields = {
        node: pick(NODES),
        serviceId,
        service: serviceId === 'db' ? 'db' : `${serviceId}-name`,
      };
      return tocsin.report(`service:${serviceId}`, pick(['passing', 'critical', 'critical']), fields);
    }),
    ...[1, 2, 3].map(
      () =>
        ([written, value] = key()) =>
          tocsin.configure({ [written]: chance(written.startsWith('notif') ? 0.8 : 0.3) ? value : null }),
    ),
    async () =>
      silences.push(
        await tocsin.call('POST', '/v1/silences', { match: match(), duration: pick(['30s', '1m']) }),
      ),
    async (silence = pick(silences.slice(-2))) => {
      if (silence) await tocsin.request('DELETE', `/v1/silences/${silence.id}`);
      await tocsin.settle();
    },
    // Entries would otherwise pile up until every check is muted.
    () => {
      const entries = [...tocsin.app.config.snapshot.entries.keys()].filter((one) =>
        one.includes('blacklist'),
      );
      return tocsin.configure(Object.fromEntries(entries.slice(0, 1).map((entry) => [entry, null])));
    },
    () => tocsin.advance('40s'),
  ];
  for (let step = 0; step < 150; step++) {
    await pick(steps)();
    const before = new Map(engine.table.records);
    await engine.apply(Array.from(before.keys(), (id) => ({ id })));
    expect(new Map(engine.table.records)).toEqual(before);

    const all = [...standings(before.values(), engine.policy, tocsin.clock.now())].filter(
      ({ state }) => state !== 'muted',
    );
    const { items } = await tocsin.call('GET', '/v1/alerts?state=firing,pending');
    expect(items.map(({ id }) => id)).toEqual(
      all
        .map(urgencyKey)
        .sort()
        .map((order) => order.slice(-20)),
    );
  }
  expect(tocsin.sent().length).toBeGreaterThan(5);
});
