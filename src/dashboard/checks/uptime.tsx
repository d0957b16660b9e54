import { SECOND } from '../../lib/duration.js';
import { get } from '../api/client.js';
import type { UptimeView } from '../api/types.js';
import { useLive } from '../api/use-live.js';
import { capital, moment, percent } from '../lib/format.js';
import { withQuery } from '../lib/router.js';

const BUCKETS = 40;
const IDS_PER_REQUEST = 200;
const REFRESH_MS = 20 * SECOND;

export type Uptime = UptimeView['items'][number] & Pick<UptimeView, 'since' | 'bucketMs'>;

async function readUptimes(ids: string[], since: string): Promise<Map<string, Uptime>> {
  const uptimes = new Map<string, Uptime>();
  for (let at = 0; at < ids.length; at += IDS_PER_REQUEST) {
    const id = ids.slice(at, at + IDS_PER_REQUEST).join();
    const { items, ...span } = await get<UptimeView>(withQuery('uptime', { id, since, buckets: BUCKETS }));
    for (const item of items) uptimes.set(item.id, { ...span, ...item });
  }
  return uptimes;
}

/** Read again as soon as one of the checks changes its status, and otherwise seldom. */
export function useUptimes(checks: readonly { id: string; status?: string }[], since: string) {
  const ids = checks.map(({ id }) => id);
  const statuses = checks.map(({ id, status }) => `${id}${status}`).join();
  return useLive(() => readUptimes(ids, since), [statuses, since], REFRESH_MS);
}

export function UptimeBar({ uptime }: { uptime: Uptime | undefined }) {
  const { bars = [], uptime: share = null, since = '', bucketMs = 0 } = uptime ?? {};
  const start = Date.parse(since);
  return (
    <div class="uptime">
      <div class="bars" role="img" aria-label="Status over time">
        {bars.map((status, at) => (
          <i
            key={at}
            class={status ?? 'unknown'}
            title={`${capital(status ?? 'no record')}, from ${moment(start + at * bucketMs)}`}
          />
        ))}
      </div>
      <b title="Uptime: the share of the known time that was not critical">{percent(share)}</b>
    </div>
  );
}
