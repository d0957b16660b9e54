import { resolveSecret, httpDispatcher } from '../../notifiers/index.js';
import { MINUTE, SECOND } from '../model/duration.js';
import { repeat } from '../model/repeat.js';
import type { Logger, Service } from '../model/service.js';
import { readStatus, type StatusParts, type StatusView } from '../views/status.js';

const LOOK_MS = 250;
const TIMEOUT_MS = 10 * SECOND;
const STUCK_AFTER_MS = 5 * MINUTE;

function whatIsBroken({ sources, notifiers, now }: StatusView): string | undefined {
  const source = sources.find(({ stale, error }) => stale || error);
  if (source) return `${source.name} cannot be read`;
  const isStuck = (since = now) => Date.parse(now) - Date.parse(since) > STUCK_AFTER_MS;
  const notifier = notifiers.find(
    ({ state, oldestWaitingAt }) => state === 'failing' || (state !== 'disabled' && isStuck(oldestWaitingAt)),
  );
  return notifier && `${notifier.name} is not delivering`;
}

/** Gives what went wrong, in words that cannot hold the URL. */
async function ping(reference: string): Promise<string | undefined> {
  try {
    const { request } = await import('undici');
    const options = { dispatcher: await httpDispatcher(), signal: AbortSignal.timeout(TIMEOUT_MS) };
    const { statusCode, body } = await request(await resolveSecret(reference), options);
    await body.dump();
    return statusCode < 300 ? undefined : `it answered ${statusCode}`;
  } catch (error) {
    const { code, name } = error as NodeJS.ErrnoException;
    return typeof code === 'string' ? code : name;
  }
}

/** Pings `heartbeat/url` while the whole pipeline works, so that something outside notices when it does not. */
export function startHeartbeat(parts: StatusParts, log: Logger): Service {
  const { engine, store } = parts;
  let lastLook = -Infinity;
  let lastProblem: string | undefined;
  return repeat('the heartbeat', LOOK_MS, log, async () => {
    const { heartbeat } = engine.policy.config;
    const now = engine.clock.now();
    if (!heartbeat || now - lastLook < heartbeat.intervalMs) return;
    lastLook = now;
    // A write, since a Redis that only reads is no pipeline.
    await store.run((redis) => redis.set(store.key('heartbeat'), now));
    const problem = whatIsBroken(await readStatus(parts)) ?? (await ping(heartbeat.url));
    if (problem && problem !== lastProblem) log.warn({}, `no heartbeat was sent: ${problem}`);
    lastProblem = problem;
  });
}
