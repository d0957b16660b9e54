import { requestUrl } from '../../notifiers/index.js';
import { SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import { repeat } from '../lib/repeat.js';
import { resolveSecret } from '../lib/secrets.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import { within } from '../lib/within.js';
import { readStatus, type StatusParts } from '../views/status.js';

const LOOK_MS = 500;
const TIMEOUT_MS = 10 * SECOND;
/** A missed beat is made up soon, so that a passing fault does not outlast the watcher's grace. */
const RETRY_MS = 5 * SECOND;

/** Gives what went wrong, in words that cannot hold the URL. */
async function ping(reference: string, stopping: AbortSignal): Promise<string | undefined> {
  const call = new AbortController();
  const giveUp = () => {
    call.abort();
    throw new UserError('heartbeat/url did not answer');
  };
  try {
    const status = await within(
      TIMEOUT_MS,
      requestUrl(resolveSecret(reference), call.signal),
      giveUp,
      stopping,
    );
    return status < 300 ? undefined : `heartbeat/url answered ${status}`;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    const { code, name } = error as NodeJS.ErrnoException;
    return `heartbeat/url failed with ${code ?? name}`;
  }
}

/** Pings `heartbeat/url` while the whole pipeline works, so that something outside notices when it does not. */
export function startHeartbeat(parts: StatusParts, log: Logger): Stoppable {
  const { engine } = parts;
  const stopping = new AbortController();
  let last = { at: -Infinity, sent: false };
  let lastProblem: string | undefined;
  const beating = repeat('the heartbeat', LOOK_MS, log, async () => {
    const { config } = engine.policy;
    if (!config.heartbeat) return;
    const { url, intervalMs } = config.heartbeat;
    const now = engine.clock.now();
    if (now - last.at < (last.sent ? intervalMs : Math.min(intervalMs, RETRY_MS))) return;
    last = { at: now, sent: false };
    const broken = (await readStatus(parts)).problems[0]?.message;
    if (stopping.signal.aborted) return;
    const problem = broken ?? (await ping(url, stopping.signal));
    if (problem && problem !== lastProblem) log.warn({}, `no heartbeat was sent: ${problem}`);
    if (!problem && lastProblem) log.info({}, 'the heartbeat is sent again');
    last.sent = !problem;
    lastProblem = problem;
  });
  return {
    stop() {
      stopping.abort();
      return beating.stop();
    },
  };
}
