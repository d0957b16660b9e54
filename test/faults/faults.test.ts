/** FAULT_SECONDS and FAULT_SEED choose the run. The seed fixes the choices; the timing is the machine's. */
import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { scratchFile } from '../support/scratch.js';
import { until } from '../support/until.js';
import { startFleet, type Fleet } from './fleet.js';
import { seeded, type Random } from './random.js';
import { ESCALATE_AFTER_MS, SERVICE_KEYS, settingsFor, THRESHOLD_MS } from './settings.js';
import { judge, judgeIncidents } from './verdict.js';
import { createWorld, type WorldCheck } from './world.js';

const DURATION_MS = Number(process.env.FAULT_SECONDS ?? 10) * 1000;
const SEED = Number(process.env.FAULT_SEED ?? 1);
const CHECKS = 1000;
const PUSH_GAP_MS = 100;
const SETTLE_MS = 90_000;
/** The nodes whose checks all recover at the end, so that each escalation, fallback and incident must close. */
const RECOVERING = ['escalating', 'backed', 'grouped', 'stormy'];

/** Deals out every kind of fault, over and over, and lets them overlap. Gives how many there were. */
async function harm(fleet: Fleet, random: Random, end: number) {
  const lasting: Promise<unknown>[] = [];
  do {
    for (const fault of random.shuffle(Object.values(fleet.faults))) {
      await pause(random.between(400, 1700));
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

/** Acknowledges every other escalating check as soon as both its destinations have it. */
async function acknowledge(fleet: Fleet, checks: WorldCheck[], end: number) {
  const waiting = new Map(checks.filter((_, at) => at % 2 === 0).map((check) => [check.id, check]));
  const firstTold = new Map<string, string>();
  for (let read = 0; Date.now() < end; await pause(PUSH_GAP_MS)) {
    for (; read < fleet.arrivals.length; read++) {
      const { to, alert } = fleet.arrivals[read];
      const { id, checkId } = alert;
      if (to === 'boss') continue;
      if (!firstTold.has(id)) firstTold.set(id, to);
      const check = waiting.get(checkId);
      if (firstTold.get(id) === to || !waiting.delete(checkId)) continue;
      await fleet.send('POST', `/v1/alerts/${id}/ack`, {});
      check!.acknowledgedAt = Date.now();
    }
  }
}

/** A storm's follow-ups wait for a minute, which only the end of the storm cuts short. */
async function drained(fleet: Fleet, quietFrom: number, { butForStorms = false } = {}) {
  await until(async () => {
    expect(Date.now()).toBeGreaterThan(quietFrom);
    for (const path of ['alerts?state=pending', 'deliveries?state=waiting', 'deliveries?state=retrying']) {
      const { items } = await fleet.send('GET', `/v1/${path}&limit=${butForStorms ? 250 : 1}`);
      // An escalation that an acknowledgement overtook is held until the alert recovers.
      const mayWait = ({ notifier, error }) =>
        notifier === 'storms' || (notifier === 'boss' && error === 'the alert is acknowledged');
      expect(items.find((item) => !butForStorms || !mayWait(item))).toBeUndefined();
    }
  }, SETTLE_MS);
}

it(
  'loses, reorders and repeats nothing while instances, Redis and receivers fail',
  async () => {
    await using fleet = await startFleet();
    const logFile = scratchFile('alerts.log');
    for (const [key, value] of Object.entries(settingsFor(fleet.pagerDuty.url, logFile))) {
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
    await drained(fleet, lastFailure + THRESHOLD_MS + ESCALATE_AFTER_MS, { butForStorms: true });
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
    await until(() => expect(judgeIncidents(world.checks, fleet.pagerDuty)).toEqual([]), SETTLE_MS);

    silences.push({ node: 'hushed', from: 0, to: Date.now() });
    await fleet.send('DELETE', `/v1/silences/${hush.id}`);
    await world.recover(
      world.checks.filter(
        ({ node, phases }) => RECOVERING.includes(node) && phases.at(-1)!.status !== 'passing',
      ),
    );
    await drained(fleet, Date.now() + THRESHOLD_MS);

    const { violations, repeats } = judge({ ...fleet, checks: world.checks, silences });
    const changes = world.checks.reduce((sum, { phases }) => sum + phases.length - 1, 0);
    console.log(
      `seed ${SEED}: ${changes} changes, ${faults} faults, ${fleet.arrivals.length} arrivals, ${repeats} repeats`,
    );
    expect(fleet.crashes()).toEqual([]);
    expect(violations.slice(0, 20), `${violations.length} violations`).toEqual([]);
    expect(judgeIncidents(world.checks, fleet.pagerDuty)).toEqual([]);

    // Each feature must have had its part in the run.
    const inStorms = fleet.pagerDuty.incidents.filter(({ routingKey }) => routingKey === SERVICE_KEYS.storms);
    expect(inStorms.filter(({ key }) => !key.startsWith('stormy:'))).not.toEqual([]);
    expect(fleet.arrivals.some(({ to }) => to === 'spare')).toBe(true);
    expect(readFileSync(logFile, 'utf8')).toContain('switched');
    expect(changes).toBeGreaterThan(CHECKS / 2);
  },
  2 * DURATION_MS + 3 * SETTLE_MS,
);
