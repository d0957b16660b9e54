import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { startTocsin } from '../support/tocsin.js';
import { only } from './settings.js';

const SEED = 20300107;
const THRESHOLD_S = 5;
const HOOKS = ['a', 'b', 'c'];
const status = fc.constantFrom('passing', 'warning', 'critical');

/** Each check's statuses, second by second, from runs of [status, seconds]. */
const timelines = fc.array(
  fc
    .array(fc.tuple(status, fc.integer({ min: 1, max: 2 * THRESHOLD_S })), { minLength: 1, maxLength: 8 })
    .map((runs) => runs.flatMap(([word, seconds]) => Array(seconds).fill(word))),
  { minLength: 40, maxLength: 40 },
);

/** Whether the seconds before `now` earn an announcement of `announced`. */
function hasHeld(timeline: string[], announced: string, now: number, flapping = false): boolean {
  const last = (seconds: number) =>
    Array.from({ length: seconds }, (_, back) => timeline[Math.min(now - 1 - back, timeline.length - 1)]);
  const neverPassing = last(3 * THRESHOLD_S).every((word) => word === 'warning' || word === 'critical');
  const recent = last(Math.min(now, 5 * THRESHOLD_S));
  const failed = recent.filter((word) => word !== 'passing').length;
  const loops = announced !== 'passing' && recent.includes(announced) && failed > (2 / 3) * 5 * THRESHOLD_S;
  const alternates = announced === 'critical' && neverPassing;
  return last(THRESHOLD_S).every((word) => word === announced) || alternates || (flapping && loops);
}

describe.concurrent('for random input', () => {
  it('nothing is announced before its threshold, and the last word is the true state', async () => {
    const property = fc.asyncProperty(timelines, fc.nat(40), async (checks, restartAt) => {
      const config = { 'checks/change-threshold': THRESHOLD_S, 'notifiers/b/one-per-alert': true };
      await using tocsin = await startTocsin({ config, hooks: ['a', 'b'] });
      const believed = new Map<string, string>();
      const end = Math.max(...checks.map(({ length }) => length)) + THRESHOLD_S;
      for (let second = 0; second < end; second++) {
        if (second === restartAt) await tocsin.restart();
        const input = checks.flatMap((line, at) =>
          line[second] ? { check: `${at}`, status: line[second] } : [],
        );
        if (input.length > 0) await tocsin.call('POST', '/v1/webhooks/check', input);
        await tocsin.advance('1s');
        for (const { to, checkId, status, flapping } of tocsin.alerts()) {
          expect(
            hasHeld(checks[checkId], status, second + 1, flapping),
            `${checkId} ${status} at ${second}`,
          ).toBe(true);
          expect(status).not.toBe(believed.get(`${to}/${checkId}`) ?? 'passing');
          believed.set(`${to}/${checkId}`, status);
        }
        checks.forEach((line, at) => {
          const held = line[Math.min(second, line.length - 1)];
          if (held === 'critical' || !hasHeld(line, held, second + 1)) return;
          expect(believed.get(`a/${at}`) ?? 'passing', `${at} at ${second}`).toBe(held);
        });
      }
      for (const to of ['a', 'b']) {
        expect(checks.map((_, at) => believed.get(`${to}/${at}`) ?? 'passing')).toEqual(
          checks.map((line) => line.at(-1)),
        );
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: 4, endOnFailure: true });
  });

  const node = fc.constantFrom('n1', 'n2', 'n3');
  const service = fc.constantFrom('web', 'db', 'cache');
  const tag = fc.constantFrom('prod', 'test');
  const profile = fc.constantFrom('p1', 'p2', 'p3', 'missing');
  const matcher = fc
    .record(
      { node, tag, status, service: fc.oneof(service, fc.constant({ regex: '^(web|db)$', invert: true })) },
      { requiredKeys: [], noNullPrototype: true },
    )
    .filter((match) => Object.keys(match).length > 0);
  const notifList = fc.subarray(HOOKS).map((names) => only(...names));
  const configuration = fc.record(
    {
      'notif-profiles/p1': notifList,
      'notif-profiles/p2': notifList,
      'notif-profiles/p3': fc.constant({ NotifList: { a: false } }),
      'notif-profiles/default': notifList,
      'notif-selection/services/web': profile,
      'notif-selection/checks': profile.map((name) => ({ '^c1': name })),
      'notif-selection/hosts/n2': profile,
      'notif-selection/status/warning': profile,
      'notif-selection/status/passing': profile,
      'checks/blacklist/nodes/n3': fc.constant(''),
      'checks/blacklist/services': fc.constant(['^ca']),
      routes: fc.array(
        fc.record(
          { match: matcher, profile, continue: fc.boolean(), during: fc.constantFrom('day', 'night') },
          { requiredKeys: ['match', 'profile'] },
        ),
        { maxLength: 4 },
      ),
    },
    { requiredKeys: [] },
  );
  const failure = fc.record({
    node,
    service,
    tags: fc.subarray(['prod', 'test']),
    status: fc.constantFrom('warning', 'critical'),
  });

  it('explain names exactly those who are then told, of a failure and of its recovery', async () => {
    const cases = [
      configuration,
      configuration,
      fc.option(matcher),
      fc.array(failure, { minLength: 12, maxLength: 12 }),
    ] as const;
    const property = fc.asyncProperty(...cases, async (before, after, silenced, failures) => {
      const config = {
        'checks/change-threshold': 0,
        'windows/day': { from: '08:00', to: '18:00' },
        'windows/night': { from: '18:00', to: '08:00' },
      };
      await using tocsin = await startTocsin({ config: { ...config, ...before }, hooks: HOOKS });
      if (silenced) await tocsin.call('POST', '/v1/silences', { match: silenced, duration: '1h' });

      async function expectAgreement(checks) {
        const promised: string[] = [];
        for (const check of checks) {
          const { json } = await tocsin.request('POST', '/v1/explain', check);
          promised.push(...json.recipients.map(({ notifier }) => `${check.checkId} ${notifier}`));
        }
        await tocsin.call('POST', '/v1/webhooks/check', checks);
        expect(
          tocsin
            .alerts()
            .map(({ checkId, to }) => `${checkId} ${to}`)
            .sort(),
        ).toEqual(promised.sort());
      }
      const checks = failures.map((check, at) => ({ ...check, serviceId: check.service, checkId: `c${at}` }));
      await expectAgreement(checks);
      await tocsin.configure({
        ...Object.fromEntries(Object.keys(before).map((key) => [key, null])),
        ...after,
      });
      // The change may have lifted a mute, and so announced more.
      tocsin.alerts();
      await expectAgreement(checks.map((check) => ({ ...check, status: 'passing' })));
    });
    await fc.assert(property, { seed: SEED, numRuns: 25, endOnFailure: true });
  });
});
