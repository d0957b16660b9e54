import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { compileConfig } from '../../src/config/compile/compile.js';
import { readScenario } from '../../src/replay/scenario/read.js';
import { runScenario } from '../../src/replay/scenario/run.js';
import { ROOT, runCli } from '../support/process.js';

const EXAMPLE = join(ROOT, 'examples/scenarios/database.yaml');
const DOWN = { node: 'db-1', service: 'pg', check: 'up', status: 'critical' };

async function verdicts(scenario: object, settings: Record<string, string> = {}) {
  const hook = { type: 'webhook', enabled: 'true', url: 'http://127.0.0.1:9/' };
  const keys = Object.entries(hook).map(([name, value]) => [`notifiers/hook/${name}`, value] as const);
  const config = await compileConfig(new Map([...keys, ...Object.entries(settings)]));
  const result = await runScenario(readScenario({ events: [DOWN], ...scenario }), config, 'dc1');
  return result.verdicts.map(({ ok, expected, found }) => `${ok ? 'ok' : 'FAIL'} ${expected}: ${found}`);
}

describe.concurrent('a scenario', () => {
  it('passes with no daemon and no secrets, and exits 1 on a difference', async () => {
    const [same, different] = await Promise.all([
      runCli(['replay', EXAMPLE]),
      runCli(['replay', EXAMPLE, '--set', 'checks/change-threshold=10s']),
    ]);
    expect(same).toMatchObject({ code: 0, stdout: expect.stringContaining('1 scenario passed.') });
    expect(different.code).toBe(1);
    expect(different.stdout).toContain('FAIL  nobody is paged about web-1/_/disk (paged at 2m11s)');
  });

  it('is not kept quiet by an acknowledgement that comes before the alert', async () => {
    const events = [DOWN, { at: '10s', acknowledge: 'db-1/pg/up' }];
    expect(await verdicts({ events, expect: [{ 'not-paged': 'hook' }] })).toEqual([
      'FAIL hook is not paged: paged at 1m1s',
    ]);
  });

  it('counts pages, within the times given', async () => {
    const events = [
      { ...DOWN, for: '5m' },
      { ...DOWN, at: '1h' },
      { at: '50m', silence: { service: 'pg' }, for: '30m' },
    ];
    const expectations = [
      { paged: 'hook', times: 2 },
      { paged: 'anyone', by: 30 },
      { NotPaged: 'hook', after: '2m', by: '79m' },
    ];
    expect(await verdicts({ events, expect: expectations })).toEqual([
      'ok hook is paged 2 times: paged at 1m1s, 1h20m',
      'FAIL somebody is paged by 30s: paged at 1m1s, 1h20m',
      'ok hook is not paged after 2m and by 1h19m: paged at 1m1s, 1h20m',
    ]);
  });

  it('begins at its start, which windows go by', async () => {
    const settings = {
      'windows/night': '{"from": "22:00", "to": "06:00", "timezone": "UTC"}',
      'notif-profiles/none': '{"NotifList": {"hook": false}}',
      routes: '[{"match": {"service": "pg"}, "during": "night", "profile": "none"}]',
    };
    const scenario = { expect: [{ paged: 'hook', by: '2m' }] };
    expect(await verdicts(scenario, settings)).toEqual([expect.stringMatching(/^ok/)]);
    expect(await verdicts({ ...scenario, start: '2030-01-08T03:00:00Z' }, settings)).toEqual([
      expect.stringMatching(/^FAIL/),
    ]);
  });

  it.each([
    [{ expect: [{ 'not-paged': 'hok' }] }, 'the configuration has no notifier "hok"; did you mean hook?'],
    [{ expect: [{ 'not-paged': 'log' }] }, 'log only keeps a record'],
    [{ expect: [{ 'not-paged': 'hook', about: 'db-1/pg/upp' }] }, 'did you mean db-1/pg/up?'],
    [{ expect: [{ paged: 'hook', byy: '1m' }] }, 'expectation 1: unknown field "byy"; did you mean by?'],
    [{ expect: [{ paged: 'hook', by: null }] }, 'expectation 1: by is empty'],
    [{ expect: [{ paged: 'hook', by: 'soon' }] }, 'expectation 1: by: expected'],
    [{ expect: [{ paged: 'hook' }], events: [{ node: 'a', check: 'b' }] }, 'event 1: status is missing'],
    [{ expect: [{ paged: 'hook' }], start: '2h' }, 'start: expected a date'],
    [{ expect: [] }, 'expect: '],
    [{}, 'expect is missing'],
  ])('refuses %j', async (scenario, cause) => {
    await expect(verdicts(scenario)).rejects.toThrow(cause);
  });
});
