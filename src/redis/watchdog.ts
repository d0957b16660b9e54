import { connectionsOf } from './clients.js';
import type { RedisClient } from './store.js';

const TICK_MS = 500;
const SILENT_TICKS = 8;

/**
 * Drops connections on which Redis owes an answer and has sent nothing for four seconds, which fails their
 * commands. It counts ticks, not time, so that a pause of this process is never taken for one of Redis.
 * Returns a function that stops it.
 */
export function dropSilentConnections(clients: readonly RedisClient[]): () => void {
  const silences = new WeakMap<object, { bytesRead: number; ticks: number }>();
  const timer = setInterval(() => {
    for (const { stream, commandQueue, status } of clients.flatMap(connectionsOf)) {
      if (status !== 'connect' && status !== 'ready') continue;
      const last = silences.get(stream);
      const ticks = commandQueue.length === 0 ? 0 : last?.bytesRead === stream.bytesRead ? last.ticks + 1 : 1;
      silences.set(stream, { bytesRead: stream.bytesRead, ticks });
      if (ticks > SILENT_TICKS)
        stream.destroy(new Error(`no answer in ${(TICK_MS * SILENT_TICKS) / 1000} s`));
    }
  }, TICK_MS).unref();
  return () => clearInterval(timer);
}
