/**
 * Any instance stores a heartbeat, and the lease holder watches the deadline. Each report is fenced by the
 * heartbeat that it was drawn from, so an expiry cannot land on top of a newer heartbeat.
 */
import type { Status } from '../../../model/check.js';
import { formatDuration, SECOND } from '../../../lib/duration.js';
import { clipBytes } from '../../../lib/limits.js';
import type { Stoppable } from '../../../lib/stoppable.js';
import { probeKeys } from '../records.js';
import type { SourceContext } from '../../source.js';
import { checkOf, type Entry } from '../catalog.js';
import { Chore } from '../../../lib/chore.js';
import { critical, type Result } from '../result.js';

/** With no status, it marks when the wait for the first one began. */
interface Heartbeat {
  at: number;
  status?: Status;
  output?: string;
}

const AWAITING = 'No heartbeat yet';

/** KEYS: the heartbeat, the set of ids. ARGV: the id, a heartbeat, and whether it replaces. Returns what stands. */
const STORE = `
local standing = ARGV[3] == 'keep' and redis.call('GET', KEYS[1])
if standing then return standing end
redis.call('SET', KEYS[1], ARGV[2])
redis.call('SADD', KEYS[2], ARGV[1])
return ARGV[2]`;

async function put({ store }: SourceContext, id: string, heartbeat: Heartbeat, mode: 'keep' | 'replace') {
  const keys = probeKeys(store);
  const key = keys.heartbeat(id);
  const value = await store.script(STORE, [key, keys.heartbeats], [id, JSON.stringify(heartbeat), mode]);
  return { key, value: String(value) };
}

export async function takeHeartbeat(
  probe: Entry<'ttl'>,
  told: Result,
  context: SourceContext,
): Promise<void> {
  const result = { status: told.status, output: clipBytes(told.output, probe.outputBytes) };
  const fence = await put(context, probe.id, { at: context.clock.now(), ...result }, 'replace');
  await context.submit({ origin: 'probe', checks: [checkOf(probe, result)], fence });
}

export async function storedHeartbeat({ id }: Entry<'ttl'>, { store }: SourceContext) {
  const text = await store.run((redis) => redis.get(probeKeys(store).heartbeat(id)));
  return text === null ? undefined : (JSON.parse(text) as Heartbeat);
}

export async function readHeartbeat(probe: Entry<'ttl'>, context: SourceContext): Promise<Result> {
  const heartbeat = await storedHeartbeat(probe, context);
  const result = heartbeat && resultAt(context.clock.now(), heartbeat, probe);
  return result ?? critical(AWAITING);
}

export function watchDeadline(probe: Entry<'ttl'>, context: SourceContext): Stoppable {
  const { clock } = context;
  const first = { at: clock.now() + (probe.fields.initial_delay ?? 0) };
  let cancel: (() => void) | undefined;
  let seen: { value: string; at: number } | undefined;

  const looking: Chore = new Chore(`checking the deadline of probe ${probe.id}`, context.log, async () => {
    const now = clock.now();
    const fence = await put(context, probe.id, { at: Math.max(first.at, now) }, 'keep');
    const heartbeat = JSON.parse(fence.value) as Heartbeat;
    // A crash and a clock set back can leave a heartbeat in the future. It came no later than it was first seen.
    if (seen?.value !== fence.value) {
      seen = { value: fence.value, at: Math.max(clock.now(), heartbeat.status ? 0 : first.at) };
    }
    heartbeat.at = Math.min(heartbeat.at, seen.at);
    const result = resultAt(now, heartbeat, probe);
    if (result) await context.submit({ origin: 'probe', checks: [checkOf(probe, result)], fence });
    // Past the deadline it looks ever more rarely, for a heartbeat that crossed with the expiry.
    const left = heartbeat.at + probe.ttlMs - now;
    cancel?.();
    cancel = clock.at(
      now + Math.min(probe.ttlMs, left > 0 ? left : Math.max(SECOND, -left)),
      looking.request,
    );
  });

  looking.request();
  return {
    async stop() {
      await looking.stop();
      cancel?.();
    },
  };
}

function resultAt(now: number, heartbeat: Heartbeat, probe: Entry<'ttl'>): Result | undefined {
  if (now >= heartbeat.at + probe.ttlMs) {
    const last = heartbeat.output ? `. The last one said: ${heartbeat.output}` : '';
    return critical(
      clipBytes(`TTL expired: no heartbeat for ${formatDuration(probe.ttlMs)}${last}`, probe.outputBytes),
    );
  }
  const { status = probe.fields.status, output = AWAITING } = heartbeat;
  return status && { status, output };
}
