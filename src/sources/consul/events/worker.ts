import { runCommand } from '../../../lib/command.js';
import { formatDuration, LONGEST_TIMER_MS, parseDuration, SECOND } from '../../../lib/duration.js';
import { messageOf } from '../../../lib/errors.js';
import type { Stoppable } from '../../../lib/stoppable.js';
import { within } from '../../../lib/within.js';
import type { SourceContext } from '../../source.js';
import { DEFAULT_EVENT_TIMEOUT_MS, EVENT_QUEUE, eventHandlers, type EventJob } from './queue.js';

type Context = Pick<SourceContext, 'store' | 'settings' | 'log'>;

const LOGGED_OUTPUT_BYTES = 2048;
/** How long a running handler may take to finish when we stop. */
const GRACE_MS = 3 * SECOND;

/** Runs the queued handlers, one at a time. Loads and opens nothing until a handler is configured. */
export function startEventWorker(context: Context): Stoppable {
  let worker: Promise<Stoppable> | undefined;
  const startIfNeeded = () => {
    if (eventHandlers(context.settings).length > 0) worker ??= openWorker(context);
  };
  const unsubscribe = context.settings.onChange(startIfNeeded);
  startIfNeeded();
  return {
    async stop() {
      unsubscribe();
      await (await worker)?.stop();
    },
  };
}

async function openWorker(context: Context): Promise<Stoppable> {
  const { Worker, WaitingError } = await import('bullmq');
  const interrupt = new AbortController();
  const worker = new Worker<EventJob>(
    EVENT_QUEUE,
    async (job, token) => {
      if (await runHandler(context, job.data, interrupt.signal)) return;
      await job.moveToWait(token);
      throw new WaitingError();
    },
    {
      ...context.store.bull,
      // A job that a crash interrupted resumes within 10 s, however often that happens.
      lockDuration: 5 * SECOND,
      lockRenewTime: 2 * SECOND,
      stalledInterval: SECOND,
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    },
  );
  worker.on('error', (error) =>
    context.log.debug({ cause: messageOf(error) }, 'the event worker met a fault'),
  );

  return {
    async stop() {
      const closed = worker.close().catch(() => undefined);
      // Closing waits for Redis, which may be away.
      await within(GRACE_MS, closed);
      interrupt.abort();
      await within(SECOND, closed);
    },
  };
}

/** False if `signal` cut the handler short. One that fails is not run again: it may have done half its work. */
async function runHandler({ settings, log }: Context, { handler, event }: EventJob, signal: AbortSignal) {
  const fields = { handler, event: event.Name, id: event.ID };
  if (!eventHandlers(settings).includes(handler)) {
    log.info(fields, 'skipped an event handler that is no longer configured');
    return true;
  }
  const configured = parseDuration(settings.current.values.get('events/timeout') ?? '', SECOND);
  const timeoutMs = Math.min(configured || DEFAULT_EVENT_TIMEOUT_MS, LONGEST_TIMER_MS);
  try {
    const { code, output, ...end } = await runCommand({
      command: handler,
      args: [],
      input: JSON.stringify(event),
      timeoutMs,
      signal,
      maxOutputBytes: LOGGED_OUTPUT_BYTES,
    });
    if (code === null && signal.aborted) return false;
    if (code === 0) log.info(fields, 'ran an event handler');
    else {
      const cause = end.timedOut
        ? `no end in ${formatDuration(timeoutMs)}`
        : (end.signal ?? `exit code ${code}`);
      log.error({ ...fields, cause, output }, 'an event handler failed');
    }
  } catch (error) {
    if (signal.aborted) return false;
    log.error({ ...fields, cause: messageOf(error) }, 'an event handler failed');
  }
  return true;
}
