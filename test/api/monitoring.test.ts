import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { startConsulStandIn } from '../support/consul.js';
import { ROOT } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { startRedisServer } from '../support/redis-server.js';
import { startTocsin, type Setup, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const disposable = <Server extends { stop(): Promise<unknown> }>(server: Server) =>
  Object.assign(server, { [Symbol.asyncDispose]: async () => void (await server.stop()) });

const watching = ({ address }: { address: string }) => ({
  watchChecks: true,
  consulKv: false,
  consulAddr: address,
});

async function scrape(tocsin: Tocsin): Promise<Record<string, number>> {
  const { text } = await tocsin.request('GET', '/metrics');
  return Object.fromEntries(
    [...text.matchAll(/^(\w\S*) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]),
  );
}

describe.concurrent('/metrics', () => {
  test('has checks, queues, sends, latency and sources, and all that the example rules and the manual name', async () => {
    await using consul = disposable(await startConsulStandIn());
    await using tocsin = await startTocsin({
      hooks: ['good', 'flaky', 'refusing'],
      provider: { handle: ({ path }) => ({ status: { '/flaky': 500, '/refusing': 403 }[path] ?? 200 }) },
      options: watching(consul),
      config: {
        'checks/change-threshold': 0,
        'checks/check/load/change-threshold': '1h',
        'delivery/batch-window': '2s',
        'notifiers/flaky/retry-base-interval': '4m',
      },
    });
    // The agent's check, and Tocsin's own on Consul.
    await until(async () =>
      expect(await scrape(tocsin)).toMatchObject({ 'tocsin_checks{status="passing"}': 2 }),
    );
    await tocsin.report('disk', 'critical');
    await tocsin.report('load', 'warning');
    await tocsin.advance('30s');
    expect(tocsin.sent()).toEqual(['good: problem critical web-1/disk']);

    const metrics = await scrape(tocsin);
    expect(metrics).toMatchObject({
      tocsin_redis_up: 1,
      'tocsin_checks{status="warning"}': 1,
      'tocsin_checks{status="critical"}': 1,
      'tocsin_alerts{state="firing"}': 1,
      'tocsin_alerts{state="pending"}': 1,
      'tocsin_queue_depth{notifier="good"}': 0,
      'tocsin_queue_depth{notifier="flaky"}': 1,
      'tocsin_oldest_waiting_delivery_seconds{notifier="good"}': 0,
      'tocsin_oldest_waiting_delivery_seconds{notifier="flaky"}': 30,
      'tocsin_dead_letters{notifier="refusing"}': 1,
      'tocsin_notifier_up{notifier="good"}': 1,
      'tocsin_notifier_up{notifier="flaky"}': 0,
      'tocsin_sends_total{notifier="good",result="delivered"}': 1,
      'tocsin_sends_total{notifier="good",result="failed"}': 0,
      'tocsin_sends_total{notifier="flaky",result="failed"}': 1,
      'tocsin_sends_total{notifier="refusing",result="dead"}': 1,
      'tocsin_delivery_latency_seconds_sum{notifier="good"}': 2,
      'tocsin_delivery_latency_seconds_bucket{le="1",notifier="good"}': 0,
      'tocsin_delivery_latency_seconds_bucket{le="2",notifier="good"}': 1,
      'tocsin_source_up{source="consul:dc1"}': 1,
    });

    const series = Object.keys(metrics);
    const names = new Set(series.map((one) => one.split('{')[0]));
    const { groups } = parse(readFileSync(`${ROOT}/examples/prometheus-rules.yml`, 'utf8'));
    const used = groups[0].rules.flatMap(({ expr }) => [
      ...expr.matchAll(/(?:by \((\w+)[^t]*(?:rate\()?)?(tocsin_\w+)/g),
    ]);
    expect(used.length).toBeGreaterThan(7);
    for (const [, label, name] of used) {
      expect(series.join('\n')).toMatch(new RegExp(label ? `^${name}\\{.*${label}=` : `^${name}\\b`, 'm'));
    }
    const documented = readFileSync(`${ROOT}/docs/monitoring.md`, 'utf8').match(/(?<=^\| `)tocsin_\w+/gm);
    expect(new Set(documented)).toEqual(
      new Set([...names].map((name) => name.replace(/_(bucket|sum|count)$/, ''))),
    );
  });

  test("a source's age grows while it cannot be read", async () => {
    await using consul = disposable(await startConsulStandIn());
    await using tocsin = await startTocsin({ options: watching(consul), realTime: true });
    const read = async (name: string) => (await scrape(tocsin))[`tocsin_source_${name}{source="consul:dc1"}`];
    await until(async () => expect(await read('up')).toBe(1));
    consul.killServers('dc1', { status: 500, body: 'No path to datacenter' });
    await until(async () => expect(await read('up')).toBe(0));
    const age = await read('age_seconds');
    await until(async () => expect(await read('age_seconds')).toBeGreaterThan(age + 0.2));
  });
});

describe.concurrent('the heartbeat', () => {
  async function startBeating({ config, ...setup }: Setup = {}) {
    const watcher = await startServer();
    const url = `${watcher.url.replace('//', '//user:word@')}/beat`;
    const tocsin = await startTocsin({
      ...setup,
      config: { 'checks/change-threshold': 0, 'heartbeat/url': url, ...config },
    });
    const beats = (count: number) => until(() => expect(watcher.accepted).toHaveLength(count));
    const logged = (text: string) => until(() => expect(JSON.stringify(tocsin.log.lines)).toContain(text));
    await beats(1);
    return disposable({ tocsin, watcher, beats, logged, stop: () => tocsin.stop().finally(watcher.stop) });
  }

  test("comes once an interval with the URL's login, and a missed one is made up soon", async () => {
    await using rig = await startBeating();
    const { tocsin, watcher, beats, logged } = rig;
    expect(watcher.accepted[0]).toMatchObject({
      path: '/beat',
      headers: { authorization: `Basic ${btoa('user:word')}` },
    });
    await tocsin.advance('59s');
    // Nothing marks a beat that is not due, so this waits out two looks.
    await pause(600);
    expect(watcher.requests).toHaveLength(1);
    watcher.failNext({ status: 503 });
    await tocsin.advance('1s');
    await logged('no heartbeat was sent: heartbeat/url answered 503');
    await tocsin.advance('5s');
    await beats(2);
  });

  test('outlasts one failed send, stops while a notifier keeps failing, and resumes', async () => {
    const config = { 'delivery/failing-after': '90s', 'checks/blacklist/nodes/tocsin': '' };
    await using rig = await startBeating({
      config: { ...config, 'notifiers/hook/retry-base-interval': '30s' },
    });
    const { tocsin, watcher, beats, logged } = rig;
    tocsin.receiver.failAlways({ status: 500 });
    await tocsin.report('disk', 'critical');
    await tocsin.advance('60s');
    await beats(2);
    await tocsin.advance('60s');
    await logged('no heartbeat was sent: hook is not delivering');
    expect(watcher.requests).toHaveLength(2);

    tocsin.receiver.heal();
    const [{ id }] = (await tocsin.call('GET', '/v1/deliveries')).items;
    await tocsin.call('POST', `/v1/deliveries/${id}/retry`);
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.advance('5s');
    await beats(3);
  });

  test('stops while a delivery waits for a notifier that lacks a setting', async () => {
    await using rig = await startBeating({
      config: { 'notifiers/hook/url': null, 'heartbeat/interval': '6m' },
    });
    await rig.tocsin.report('disk', 'critical');
    await rig.tocsin.advance('6m');
    await rig.logged('no heartbeat was sent: hook is not delivering');
    expect(rig.watcher.requests).toHaveLength(1);
  });

  test('stops while Consul cannot be read', async () => {
    await using consul = disposable(await startConsulStandIn());
    await using rig = await startBeating({ config: { 'checks/enabled': false } });
    await rig.tocsin.addInstance({ ...watching(consul), role: 'ingest' });
    consul.killServers('dc1', { status: 500, body: 'No path to datacenter' });
    await until(async () =>
      expect((await rig.tocsin.call('GET', '/v1/status')).sources[0].error).toMatch(/./),
    );
    await rig.tocsin.advance('60s');
    await rig.logged('no heartbeat was sent: consul:dc1 cannot be read');
    expect(rig.watcher.requests).toHaveLength(1);
  });

  test('stops while Redis is away, as /ready and /metrics say, and resumes', async () => {
    const redis = await startRedisServer();
    await using rig = await startBeating({ options: { redisUrl: redis.url } });
    const { tocsin, watcher, beats } = rig;
    const clock = tocsin.clock as typeof tocsin.clock & { set(time: number): void };
    await redis.stop('SIGKILL');
    clock.set(clock.now() + 60_000);
    expect((await tocsin.request('GET', '/ready')).status).toBe(503);
    const metrics = await scrape(tocsin);
    expect(metrics.tocsin_redis_up).toBe(0);
    expect(Object.keys(metrics).join()).not.toContain('tocsin_checks');
    await pause(600);
    expect(watcher.requests).toHaveLength(1);

    await redis.revive();
    await until(async () => expect((await tocsin.request('GET', '/ready')).status).toBe(200));
    clock.set(clock.now() + 5000);
    await beats(2);
  });
});
