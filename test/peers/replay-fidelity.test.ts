/** Random histories go through a real daemon. A replay must then name the very pages that the receivers got. */
import { expect, it } from 'vitest';
import { seeded } from '../faults/random.js';
import type { manualClock } from '../support/clock.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

const SEEDS = Number(process.env.REPLAY_SEEDS ?? 6);
const STEPS = 70;
const [NODES, SERVICES] = [
  ['n1', 'n2', 'n3'],
  ['', 'api', 'db'],
];

it.each(Array.from({ length: SEEDS }, (_, seed) => seed + 1))(
  'reproduces the pages of history %i',
  async (seed) => {
    const { pick, chance, between } = seeded(seed * 7919);
    const pagerDuty = await forThisTest(startPagerDuty());
    const escalation = [{ After: '4m', NotifList: ['boss'] }];
    await using tocsin = await startTocsin({
      hooks: ['hook', 'boss'],
      config: {
        ...Object.fromEntries(
          Object.entries({ enabled: true, ...pagerDuty.settings }).map(([key, value]) => [
            `notifiers/pagerduty/${key}`,
            value,
          ]),
        ),
        'checks/change-threshold': pick([0, 20, 60]),
        'delivery/batch-window': pick([0, 1]),
        'delivery/storm': pick(['off', '2/1m']),
        'notif-profiles/default': { NotifList: ['hook'], Escalate: escalation, Interval: pick([0, 5]) },
        'notif-profiles/db': { NotifList: ['pagerduty'], ...pick([{}, { Group: { By: ['service'] } }]) },
        routes: [
          { match: pick([{ service: 'db' }, { tag: 'live' }]), profile: 'db', continue: pick([true, false]) },
        ],
        'inhibit/node': pick([
          null,
          { source: { checkId: 'serfHealth' }, target: { service: 'api' }, equal: ['node'] },
        ]),
        'services/api': pick([null, { aggregate: true }]),
      },
    });

    // To page again after an acknowledgement, an incident is resolved and triggered in the same moment.
    const times: number[] = [];
    const noteTimes = () => {
      while (times.length < pagerDuty.events.length) times.push(tocsin.clock.now());
    };
    const manual = tocsin.clock as ReturnType<typeof manualClock>;
    const setTime = manual.set;
    manual.set = (time) => (noteTimes(), setTime(time));

    const listing = new Map<string, object>();
    const set = (node: string, service: string, Status: string) => {
      const CheckID = service ? `service:${service}` : 'serfHealth';
      const names = { Node: node, CheckID, ServiceID: service, ServiceName: service };
      listing.set(node + service, {
        ...names,
        Status,
        Output: 'ran',
        ServiceTags: [pick(['live', 'live', 'test'])],
      });
    };
    for (const node of NODES) for (const service of SERVICES) set(node, service, 'passing');
    let index = 0;
    const push = () => tocsin.push([...listing.values()], { index: ++index });
    const anyOf = async (path: string) =>
      pick((await tocsin.call('GET', path)).items as { id: string }[])?.id;
    const onAny = async (path: string, method: string, suffix = '') => {
      const id = await anyOf(path);
      if (id) await tocsin.request(method, `${path}/${id}${suffix}`);
    };
    const change = () => {
      do set(pick(NODES), pick(SERVICES), pick(['passing', 'passing', 'warning', 'critical']));
      while (chance(0.5));
      return push();
    };
    const actions = [
      ...Array(9).fill(change),
      () => (listing.delete(pick(NODES) + pick(['api', 'db'])), push()),
      () => onAny('/v1/alerts', 'POST', '/ack'),
      () => onAny('/v1/alerts', 'POST', '/ack'),
      () => onAny('/v1/alerts', 'DELETE', '/ack'),
      () => onAny('/v1/checks', 'DELETE'),
      () =>
        tocsin.call('POST', '/v1/silences', { match: { node: pick(NODES) }, duration: pick(['2m', '10m']) }),
      () => onAny('/v1/silences', 'DELETE'),
      () => tocsin.app.tracking.tidy(),
      () => tocsin.app.journal.maintain(),
    ];
    await push();
    for (let step = 0; step < STEPS; step++) {
      await tocsin.advance(pick([3000, 15_000, 45_000, 150_000]) + between(0, 1000));
      await pick(actions)();
    }
    await tocsin.advance('10m');
    noteTimes();

    // What the receivers saw: the first word of each failure, and each incident that was not merely opened again.
    const [open, received] = [new Set<string>(), [] as string[]];
    for (const { to, id, kind, status } of tocsin.alerts()) {
      if (kind === 'problem' && !open.has(to + id)) received.push(`${to} ${id} ${status}`);
      if (status === 'passing') open.delete(to + id);
      else open.add(to + id);
    }
    const reopenings = pagerDuty.events.filter((event, at) => {
      const before = pagerDuty.events.slice(0, at).findLastIndex(({ key }) => key === event.key);
      return (
        event.action === 'trigger' &&
        pagerDuty.events[before]?.action === 'resolve' &&
        times[before] === times[at]
      );
    });

    // With every check disabled, the pages that are lost are all the pages.
    const changes = [{ key: 'checks/enabled', value: 'false' }];
    const { current, lost } = await tocsin.call('POST', '/v1/replay', { changes });
    const toHooks = lost.filter(({ destination }) => destination !== 'pagerduty');
    expect(received.length).toBeGreaterThan(0);
    expect(
      toHooks.map(({ destination, alertId, status }) => `${destination} ${alertId} ${status}`).sort(),
    ).toEqual(received.sort());
    expect(current.byDestination.pagerduty ?? 0).toBe(pagerDuty.incidents.length - reopenings.length);
    expect((await tocsin.call('GET', '/v1/report?suggest=false')).byDestination).toEqual(
      current.byDestination,
    );
  },
);
