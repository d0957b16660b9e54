/** What probes keep in Redis. It imports none of their code, so clearing up after the last probe loads none. */
import type { KnownCheck } from '../../model/report.js';
import type { Store } from '../../redis/store.js';

export const PROBE_PREFIX = 'probes/';

export function probeKeys(store: Store) {
  return {
    /** A hash, by id, of where each scheduled probe stands. */
    progress: store.key('probes:progress'),
    /** Exists while an instance that does not run the schedule shows it to someone. */
    watched: store.key('probes:watched'),
    /** A hash, by ID, of the services that clients registered. */
    services: store.key('probes:services'),
    /** The set of ids that have a heartbeat key. */
    heartbeats: store.key('probes:heartbeats'),
    /** A key of its own, so that it can be a report's fence. */
    heartbeat: (id: string) => store.key(`probes:heartbeat:${id}`),
  };
}

/** Deletes the records of every probe that `kindOf` does not know, or knows as another kind. */
export async function forgetProbes(store: Store, kindOf: (id: string) => string | undefined): Promise<void> {
  const keys = probeKeys(store);
  await store.run(async (redis) => {
    const [scheduled, beating] = await Promise.all([
      redis.hkeys(keys.progress),
      redis.smembers(keys.heartbeats),
    ]);
    const ended = scheduled.filter((id) => [undefined, 'ttl', 'alias'].includes(kindOf(id)));
    if (ended.length > 0) await redis.hdel(keys.progress, ...ended);
    const silent = beating.filter((id) => kindOf(id) !== 'ttl');
    if (silent.length === 0) return;
    await redis.del(...silent.map(keys.heartbeat));
    await redis.srem(keys.heartbeats, ...silent);
  });
}

export function isLiveProbeCheck(known: KnownCheck | undefined): boolean {
  return known?.origin === 'probe' && !known.absent;
}
