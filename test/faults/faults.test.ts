/** FAULT_SECONDS and FAULT_SEED choose the run. The seed fixes the choices; the timing is the machine's. */
import { setTimeout as pause } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { only } from '../pipeline/settings.js';
import { until } from '../support/until.js';
import { DESTINATIONS, startFleet, type Fleet } from './fleet.js';
import { seeded, type Random } from './random.js';
import { judge } from './verdict.js';
import { createWorld, ESCALATE_AFTER_MS, THRESHOLD_MS, type WorldCheck } from './world.js';

const DURATION_MS = Number(process.env.FAULT_SECONDS ?? 10) * 1000;
const SEED = Number(process.env.FAULT_SEED ?? 1);
const CHECKS = 1000;
const PUSH_GAP_MS = 100;
const SETTLE_MS = 90_000;

const SETTINGS = {
  'checks/change-threshold': `${THRESHOLD_MS}ms`,
  'delivery/batch-window': '200ms',
  'delivery/failing-after': '1000d',
  'notifiers/pager/one-per-alert': 'true',
  'notif-profiles/default': only('pager', 'chat'),
  'notif-profiles/escalating': {
    ...only('pager', 'chat'),
    Escalate: [{ After: `${ESCALATE_AFTER_MS}ms`, ...only('boss') }],
  },
  'notif-selection/hosts/escalating': 'escalating',
  ...Object.fromEntries(
    DESTINATIONS.flatMap((to) =>
      Object.entries({
        type: 'webhook',
        url: `\${env:URL_${to}}`,
        timeout: '4s',
        'retry-base-interval': '100ms',
        enabled: 'true',
      }).map(([key, value]) => [`notifiers/${to}/${key}`, value]),
    ),
  ),
};

/** Deals out every kind of fault, over and over, and lets them overlap. Gives how many there were. */
async function harm(fleet: Fleet, random: Random, end: number) {
  const lasting: Promise<unknown>[] = [];
  do {
    for (const fault of random.shuffle(Object.values(fleet.faults))) {
      await pause(random.between(500, 2200));
      lasting.push(fault(seeded(random.between(0, 1e9))));
    }
  } while (Date.now() + 8000 < end);
  return (await Promise.all(lasting)).length;
}

/** Timed, because a frozen instance may wake and create a silence that was long since retried elsewhere. */
async function silenceNowAndThen(fleet: Fleet, random: Random, end: number) {
  const silences = [];
  while (Date.now() + 4000 < end) {
    const to = Date.now() + random.between(2000, 4000);
    const silence = { match: { node: 'silenced' }, endsAt: new Date(to).toISOString() };
    await fleet.send('POST', '/v1/silences', silence, {}, () => Date.now() < to);
    silences.push({ node: 'silenced', from: Date.now(), to });
    await pause(Math.max(0, to - Date.now()) + random.between(1000, 3000));
  }
  return silences;
}

/** Acknowledges every other escalating check as soon as it has paged. */
async function acknowledge(fleet: Fleet, checks: WorldCheck[], end: number) {
  const waiting = new Map(checks.filter((_, at) => at % 2 === 0).map((check) => [check.id, check]));
  for (let read = 0; Date.now() < end; await pause(PUSH_GAP_MS)) {
    for (; read < fleet.arrivals.length; read++) {
      const { id, checkId } = fleet.arrivals[read].alert;
      const check = waiting.get(checkId);
      if (!waiting.delete(checkId)) continue;
      await fleet.send('POST', `/v1/alerts/${id}/ack`, {});
      check!.acknowledgedAt = Date.now();
    }
  }
}

async function drained(fleet: Fleet, quietFrom: number) {
  await until(async () => {
    expect(Date.now()).toBeGreaterThan(quietFrom);
    for (const path of ['alerts?state=pending', 'deliveries?state=waiting', 'deliveries?state=retrying']) {
      expect((await fleet.send('GET', `/v1/${path}&limit=1`)).items).toEqual([]);
    }
  }, SETTLE_MS);
}

it(
  'loses, reorders and repeats nothing while instances, Redis and receivers fail',
  async () => {
    await using fleet = await startFleet();
    for (const [key, value] of Object.entries(SETTINGS)) {
      await fleet.send('PUT', `/v1/kv/consul-alerts/config/${key}`, value);
    }
    const hush = await fleet.send('POST', '/v1/silences', { match: { node: 'hushed' }, duration: '24h' });
    const world = createWorld(fleet, seeded(SEED), CHECKS, DURATION_MS);
    const escalating = world.checks.filter(({ node }) => node === 'escalating');
    const end = Date.now() + DURATION_MS;

    async function change() {
      for (; Date.now() < end; await pause(PUSH_GAP_MS)) await world.step();
    }
    const [faults, silences] = await Promise.all([
      harm(fleet, seeded(SEED + 1), end),
      silenceNowAndThen(fleet, seeded(SEED + 2), end),
      acknowledge(fleet, escalating, end),
      change(),
    ]);
    const lastFailure = Math.max(...escalating.map(({ phases }) => phases.at(-1)!.storedAt));
    await drained(fleet, lastFailure + THRESHOLD_MS + ESCALATE_AFTER_MS);
    await until(async () => {
      const escalated = new Set(
        fleet.arrivals.filter(({ to }) => to === 'boss').map(({ alert }) => alert.checkId),
      );
      const owed = escalating.filter(
        ({ id, phases, acknowledgedAt }) => phases[1] && !acknowledgedAt && !escalated.has(id),
      );
      expect(
        owed.map(({ id }) => id),
        'not yet escalated',
      ).toEqual([]);
    });

    silences.push({ node: 'hushed', from: 0, to: Date.now() });
    await fleet.send('DELETE', `/v1/silences/${hush.id}`);
    await world.recover(escalating.filter(({ phases }) => phases.length > 1));
    await drained(fleet, Date.now() + THRESHOLD_MS);

    const { violations, repeats } = judge({ ...fleet, checks: world.checks, silences });
    const changes = world.checks.reduce((sum, { phases }) => sum + phases.length - 1, 0);
    console.log(
      `seed ${SEED}: ${changes} changes, ${faults} faults, ${fleet.arrivals.length} arrivals, ${repeats} repeats`,
    );
    expect(fleet.crashes()).toEqual([]);
    expect(violations.slice(0, 20), `${violations.length} violations`).toEqual([]);
    expect(changes).toBeGreaterThan(CHECKS / 2);
  },
  2 * DURATION_MS + 3 * SETTLE_MS,
);
