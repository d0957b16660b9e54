import { describe, expect, it } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const PROBLEM = 'hook: problem critical web-1/disk';
const RECOVERY = 'hook: recovery passing web-1/disk';

describe.concurrent('the change threshold', () => {
  it('announces a failure and its recovery after 60 s each, and not a moment sooner', async () => {
    await using tocsin = await startTocsin();
    await tocsin.report('disk', 'passing');
    await tocsin.advance('5m');
    await tocsin.report('disk', 'CRITICAL', { output: 'full', notes: 'see the runbook', tags: ['ssd'] });
    const since = new Date(tocsin.clock.now()).toISOString();
    await tocsin.advance(59_999);
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance(1);
    expect(tocsin.alerts()).toEqual([
      {
        to: 'hook',
        id: expect.stringMatching(/^[\w-]+$/),
        kind: 'problem',
        status: 'critical',
        datacenter: 'dc1',
        node: 'web-1',
        serviceId: '',
        service: '',
        checkId: 'disk',
        check: 'disk',
        tags: ['ssd'],
        labels: {},
        output: 'full',
        notes: 'see the runbook',
        since,
      },
    ]);
    await tocsin.report('disk', 'passing');
    await tocsin.advance(59_999);
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance(1);
    expect(tocsin.sent()).toEqual([RECOVERY]);
  });

  it('sends nothing for a blip in either direction', async () => {
    await using tocsin = await startTocsin();
    await tocsin.report('disk', 'critical');
    await tocsin.advance('59s');
    await tocsin.report('disk', 'passing');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual([]);

    await tocsin.report('disk', 'critical');
    await tocsin.advance('60s');
    await tocsin.report('disk', 'passing');
    await tocsin.advance('59s');
    await tocsin.report('disk', 'critical');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('takes the most specific threshold, whatever the names hold', async () => {
    const check = { node: 'rack/1 é', serviceId: 'web:a/b', service: 'web' };
    const keys = [
      'checks/single/rack/1 é/web:a/b/http: /up/change-threshold',
      'checks/check/http: /up/change-threshold',
      'checks/service/web:a/b/change-threshold',
      'checks/node/rack/1 é/change-threshold',
      'checks/change-threshold',
    ];
    const config = Object.fromEntries(keys.map((key, at) => [key, 10 * (at + 1)]));
    await using tocsin = await startTocsin({
      config: { ...config, 'checks/service/web/change-threshold': 1 },
    });
    for (const [at, key] of keys.entries()) {
      await tocsin.report('http: /up', at % 2 ? 'warning' : 'critical', check);
      await tocsin.advance(10_000 * (at + 1) - 1);
      expect(tocsin.sent(), key).toEqual([]);
      await tocsin.advance(1);
      expect(tocsin.sent(), key).toHaveLength(1);
      await tocsin.configure({ [key]: null });
    }
  });

  it('confirms at once with zero, spelling no service as _', async () => {
    await using tocsin = await startTocsin({ config: { 'checks/single/web-1/_/disk/change-threshold': 0 } });
    await tocsin.report('disk', 'unknown');
    expect(tocsin.sent()).toEqual(['hook: problem warning web-1/disk']);
  });

  it('keeps its timer across a restart, and fires one that came due while down', async () => {
    await using tocsin = await startTocsin();
    await tocsin.report('disk', 'critical');
    await tocsin.restart('30s');
    await tocsin.advance('29s');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual([PROBLEM]);
    await tocsin.report('disk', 'passing');
    await tocsin.restart('1h');
    expect(tocsin.sent()).toEqual([RECOVERY]);
  });

  it('applies a changed threshold to what is pending', async () => {
    await using tocsin = await startTocsin();
    await tocsin.report('disk', 'critical');
    await tocsin.configure({ 'checks/change-threshold': '2h45m' });
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.configure({ 'checks/change-threshold': '500ms' });
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('does not count a change of output, and sends the latest', async () => {
    await using tocsin = await startTocsin();
    await tocsin.report('disk', 'critical', { output: '91%' });
    await tocsin.advance('50s');
    await tocsin.report('disk', 'critical', { output: '97%' });
    await tocsin.advance('10s');
    expect(tocsin.alerts()).toMatchObject([{ output: '97%' }]);
    await tocsin.report('disk', 'critical', { output: '99%' });
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual([]);
  });

  it('announces a check that alternates between warning and critical after three thresholds', async () => {
    await using tocsin = await startTocsin();
    for (let turn = 0; turn < 9; turn++) {
      expect(tocsin.sent()).toEqual([]);
      await tocsin.report('disk', turn % 2 ? 'critical' : 'warning');
      await tocsin.advance('20s');
    }
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('takes a confirmed warning to critical the same way, and not for a blip', async () => {
    await using tocsin = await startTocsin();
    for (const [status, time] of [
      ['warning', '10m'],
      ['critical', '5s'],
      ['warning', '10m'],
    ]) {
      await tocsin.report('disk', status);
      await tocsin.advance(time);
    }
    expect(tocsin.sent()).toEqual(['hook: problem warning web-1/disk']);
    for (let turn = 0; turn < 9; turn++) {
      expect(tocsin.sent()).toEqual([]);
      await tocsin.report('disk', turn % 2 ? 'warning' : 'critical');
      await tocsin.advance('20s');
    }
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('gives a bouncing check one notice with checks/flap-notice, and still pages when it settles', async () => {
    await using tocsin = await startTocsin({ config: { 'checks/flap-notice': 5 } });
    await tocsin.report('disk', 'passing');
    const bounce = async (times: number) => {
      for (let turn = 0; turn < times; turn++) {
        await tocsin.report('disk', turn % 2 ? 'passing' : 'critical');
        await tocsin.advance('10s');
      }
    };
    await bounce(4);
    expect(tocsin.sent()).toEqual([]);
    await tocsin.restart();
    await bounce(20);
    expect(tocsin.alerts()).toMatchObject([{ kind: 'problem', flapping: true }]);
    await tocsin.report('disk', 'critical');
    await tocsin.advance('60s');
    expect(tocsin.alerts().map(({ kind, flapping }) => [kind, flapping])).toEqual([['problem', undefined]]);
    await tocsin.report('disk', 'passing');
    await tocsin.advance('60s');
    expect(tocsin.sent()).toEqual([RECOVERY]);
  });
});
