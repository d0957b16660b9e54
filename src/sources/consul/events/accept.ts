import { hash } from 'node:crypto';
import { SECOND } from '../../../lib/duration.js';
import { RedisUnavailableError } from '../../../lib/errors.js';
import { within } from '../../../lib/within.js';
import type { Store } from '../../../redis/store.js';
import type { SourceContext } from '../../source.js';
import type { ConsulEvent } from './event.js';
import { EVENT_QUEUE, eventHandlers, type EventJob } from './queue.js';

/** An agent keeps its last 256 events, and no list is longer. */
const IDS_REMEMBERED = 10_000;
/** Finished jobs are kept, so that BullMQ drops the copy from an instance that took the same event at the same moment. */
const JOBS_REMEMBERED = 1000;
const ENQUEUE_MS = 3 * SECOND;

/** Gives whether any list came before, then whether each ID is known. */
const LOOK_UP = `
local known = {redis.call('EXISTS', KEYS[2])}
for at, id in ipairs(ARGV) do known[at + 1] = redis.call('ZSCORE', KEYS[1], id) and 1 or 0 end
return known`;

const REMEMBER = `
local last = redis.call('INCRBY', KEYS[2], #ARGV)
for at, id in ipairs(ARGV) do redis.call('ZADD', KEYS[1], 'NX', last - #ARGV + at, id) end
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -${IDS_REMEMBERED + 1})`;

/**
 * Queues every handler for each event that is new, and resolves once that is stored. `events` is oldest
 * first, from a `read` of the agent's whole list or from a watch's `push`.
 */
export async function acceptEvents(
  { store, settings, log }: Pick<SourceContext, 'store' | 'settings' | 'log'>,
  events: readonly ConsulEvent[],
  via: 'read' | 'push',
): Promise<void> {
  const keys = [store.key('consul:events:ids'), store.key('consul:events:count')];
  const idsOf = (list: readonly ConsulEvent[]) => list.map(({ ID }) => ID);
  const [started, ...known] = (await store.script(LOOK_UP, keys, idsOf(events))) as number[];

  // A watch that starts pushes the agent's whole list, and after that each event as it comes. So what
  // precedes the first event we know is from before our time.
  const firstKnown = known.indexOf(1);
  const unknown = events.filter((_, at) => at > firstKnown && !known[at]);
  const isHistory = !started && (via === 'read' || events.length > 1);
  if (isHistory && unknown.length > 0) log.info({ events: unknown.length }, 'skipped old Consul events');

  const handlers = isHistory ? [] : eventHandlers(settings);
  const jobs = unknown.flatMap((event) => handlers.map((handler) => ({ handler, event })));
  if (jobs.length > 0) await enqueue(store, jobs);
  if (!started || unknown.length > 0) await store.script(REMEMBER, keys, idsOf(unknown));
}

async function enqueue(store: Store, jobs: readonly EventJob[]): Promise<void> {
  const { Queue } = await import('bullmq');
  const queue = new Queue<EventJob>(EVENT_QUEUE, { ...store.bull, streams: { events: { maxLen: 100 } } });
  queue.on('error', () => undefined);
  const adding = queue
    .addBulk(
      jobs.map((data) => ({
        name: 'event',
        data,
        opts: {
          jobId: `e${hash('sha1', JSON.stringify([data.event.ID, data.handler]))}`,
          removeOnComplete: JOBS_REMEMBERED,
          removeOnFail: JOBS_REMEMBERED,
        },
      })),
    )
    .finally(() => queue.close());

  // BullMQ's connection waits out an outage, but a push needs its answer.
  const fail = (cause: unknown) => {
    throw new RedisUnavailableError(cause);
  };
  await within(ENQUEUE_MS, adding.catch(fail), () => fail('the queue of events does not answer'));
}
