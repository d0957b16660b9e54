/**
 * The whole app in this process, on real Redis and BullMQ, with a manual clock.
 *
 *   await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 10 } });
 *   await tocsin.report('disk', 'critical');
 *   await tocsin.advance('10s');
 *   expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
 *
 * Stopping it fails the test if its receiver holds a message that `sent` or `alerts` has not taken.
 */
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import { startApp, type App } from '../../src/app.js';
import { defaultOptions } from '../../src/cli/defaults.js';
import { systemClock } from '../../src/lib/clock.js';
import { parseDuration } from '../../src/lib/duration.js';
import type { Options } from '../../src/model/options.js';
import { manualClock } from './clock.js';
import { startServer, type Provider } from './providers/server.js';
import { freshNamespace, recordingLog, testRedisUrl } from './redis.js';

/** Values that are not text are stored as JSON, and `null` deletes. */
type Settings = Record<string, unknown>;

export interface Setup {
  /** Over these: no log file, no batch window, and no alert about failing notifiers. */
  config?: Settings;
  options?: Partial<Options>;
  /** Names of webhook notifiers that post to the receiver, each at `/<name>`. The default is `hook`. */
  hooks?: string[];
  /** Decides the receiver's replies. The default takes everything. */
  provider?: Provider;
  /** Run on the system's clock. `advance` is then of no use. */
  realTime?: boolean;
  /** Where the manual clock begins. */
  startAt?: number;
}

const SETTLE_LIMIT_MS = 45_000;
const QUIET_DEFAULTS = {
  'notifiers/log/enabled': false,
  'delivery/batch-window': 0,
  'delivery/failing-after': '1000d',
};

const toEntries = (settings: Settings) =>
  new Map(
    Object.entries(settings).map(([key, value]) => [
      key,
      value === null || typeof value === 'string' ? value : JSON.stringify(value),
    ]),
  );

export type Tocsin = Awaited<ReturnType<typeof startTocsin>>;

export async function startTocsin(setup: Setup = {}) {
  const receiver = await startServer(setup.provider);
  const manual = manualClock(setup.startAt);
  const clock = setup.realTime ? systemClock : manual;
  const log = recordingLog();
  const options = {
    ...defaultOptions(),
    alertAddr: '127.0.0.1:0',
    namespace: freshNamespace(),
    redisUrl: testRedisUrl(),
    ...setup.options,
  };
  const hookSettings = (setup.hooks ?? ['hook']).flatMap((name) => [
    [`notifiers/${name}/type`, 'webhook'],
    [`notifiers/${name}/url`, `${receiver.url}/${name}`],
    [`notifiers/${name}/enabled`, true],
  ]);
  const initial = [...toEntries({ ...QUIET_DEFAULTS, ...Object.fromEntries(hookSettings), ...setup.config })];
  const initialConfig = new Map(initial.filter(([, value]) => value !== null));
  const apps: App[] = [];
  try {
    apps.push(await startApp(options, { log, clock, initialConfig }));
  } catch (error) {
    await receiver.stop();
    throw error;
  }
  let taken = 0;

  const isIdle = ({ tracking, delivery }: App) => tracking.idle && [...delivery.dueJobs()].length === 0;

  /** Waits until nothing is left to do at the clock's present time. */
  async function settle() {
    const deadline = performance.now() + SETTLE_LIMIT_MS;
    for (let quietRounds = 0; quietRounds < 2;) {
      if (performance.now() > deadline) throw new Error('Tocsin did not settle');
      for (const app of apps) {
        await app.tracking.refresh();
        await app.sources.aggregation.settled();
      }
      await nextTurn();
      const quiet = apps.every(isIdle) && manual.next() > manual.now();
      quietRounds = quiet ? quietRounds + 1 : 0;
      if (!quiet) await pause(2);
    }
  }

  /** Gives the reply whatever its status. A body that is not text or bytes is sent as JSON. */
  async function request(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const isRaw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const token = options.adminToken && { authorization: `Bearer ${options.adminToken}` };
    const response = await fetch(apps[0].url + path, {
      method,
      headers: { ...token, ...headers },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const json =
      text && response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, json };
  }

  /** Throws unless the reply is 2xx, settles, and gives the reply's JSON. */
  async function call(method: string, path: string, body?: unknown, headers?: Record<string, string>) {
    const { status, text, json } = await request(method, path, body, headers);
    if (status >= 300) throw new Error(`${method} ${path} answered ${status}: ${text}`);
    if (method !== 'GET') await settle();
    return json;
  }

  /** Takes the alerts that the receiver has accepted since the last call, each with `to`, its path. */
  function alerts() {
    const fresh = receiver.accepted.slice(taken);
    taken += fresh.length;
    return fresh.flatMap(({ path, json }) =>
      (json?.alerts ?? []).map((alert) => ({ ...alert, to: path.slice(1) })),
    );
  }

  /** Takes them as lines, ordered by destination and check, and for each of those in order of arrival. */
  function sent(): string[] {
    const place = ({ node, serviceId, checkId }) => [node, serviceId, checkId].filter(Boolean).join('/');
    return alerts()
      .sort((a, b) => a.to.localeCompare(b.to) || place(a).localeCompare(place(b)))
      .map((alert) => `${alert.to}: ${alert.kind} ${alert.status} ${place(alert)}`);
  }

  async function stopApps() {
    await Promise.all(apps.splice(0).map((app) => app.stop()));
  }

  async function stop() {
    await stopApps();
    await receiver.stop();
    const unexpected = sent();
    if (unexpected.length > 0) throw new Error(`unexpected messages:\n${unexpected.join('\n')}`);
  }

  const millisecondsOf = (duration: string | number) => parseDuration(duration, 1)!;

  return {
    get app() {
      return apps[0];
    },
    get url() {
      return apps[0].url;
    },
    options,
    clock,
    log,
    receiver,
    request,
    call,
    settle,
    alerts,
    sent,
    stop,
    [Symbol.asyncDispose]: stop,

    async configure(settings: Settings) {
      await apps[0].config.apply(toEntries(settings));
      await settle();
    },

    /** Reports one check through the webhook, on node `web-1` unless `fields` says otherwise. */
    report: (checkId: string, status: string, fields: object = {}) =>
      call('POST', '/v1/webhooks/check', { node: 'web-1', checkId, status, ...fields }),

    /** Pushes as a Consul watch does. `query` starts with `?`. */
    push: (body: unknown, { index, query = '' }: { index?: number | string; query?: string } = {}) =>
      call(
        'POST',
        `/v1/process/checks${query}`,
        body,
        index === undefined ? {} : { 'x-consul-index': String(index) },
      ),

    /** Moves the clock by milliseconds or a duration such as `5m`, stopping at each timer on the way. */
    async advance(duration: string | number) {
      const end = manual.now() + millisecondsOf(duration);
      await settle();
      while (manual.now() < end) {
        manual.set(Math.min(manual.next(), end));
        await settle();
      }
    },

    /** Stops every instance, lets `downtime` pass, and starts one again. */
    async restart(downtime: string | number = 0) {
      await stopApps();
      manual.set(manual.now() + millisecondsOf(downtime));
      apps.push(await startApp(options, { log, clock }));
      await settle();
    },

    /** Starts one more instance on the same namespace. */
    async addInstance(overrides: Partial<Options> = {}) {
      apps.push(await startApp({ ...options, ...overrides }, { log, clock }));
      return apps.at(-1)!;
    },
  };
}
