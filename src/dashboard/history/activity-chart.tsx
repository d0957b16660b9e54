import { useState } from 'preact/hooks';
import { DAY } from '../../lib/duration.js';
import type { ActivityView } from '../api/types.js';
import { count, moment, plural, span } from '../lib/format.js';

type Bucket = ActivityView['items'][number];

const TICKS = 4;
const days = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });
const hours = new Intl.DateTimeFormat(undefined, { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });

/** A round number at or above the value, whose half is whole. */
function ceilingOf(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return [2, 4, 6, 8, 10].map((step) => step * unit).find((top) => top >= value) ?? value;
}

function describe({ at, critical, warning, pages }: Bucket): string {
  return `From ${moment(at)}: ${count(critical)} critical, ${count(warning)} warning, ${plural(pages, 'page')}`;
}

export function ActivityChart({ activity: { items, bucketMs } }: { activity: ActivityView }) {
  const [pointed, point] = useState<number>();
  const top = ceilingOf(
    Math.max(...items.map(({ critical, warning, pages }) => Math.max(critical + warning, pages))),
  );
  const share = (amount: number) => `${(100 * amount) / top}%`;
  const labels = items.length * bucketMs > 2 * DAY ? days : hours;
  const ticks = Array.from({ length: TICKS }, (_, at) => items[Math.floor((at * items.length) / TICKS)]);
  const bucket = pointed === undefined ? undefined : items[pointed];
  return (
    <div class="card-body">
      <div class="chart">
        <div class="chart-scale" aria-hidden="true">
          {[top, top / 2, 0].map((amount) => (
            <span key={amount}>{count(amount)}</span>
          ))}
        </div>
        <ol
          class="chart-plot"
          onPointerLeave={({ pointerType }) => pointerType === 'mouse' && point(undefined)}
        >
          {items.map((one, at) => (
            <li key={at} aria-label={describe(one)} onPointerEnter={() => point(at)}>
              {one.warning > 0 && <i class="warning" style={{ height: share(one.warning) }} />}
              {one.critical > 0 && <i class="critical" style={{ height: share(one.critical) }} />}
              {one.pages > 0 && <b class="accent" style={{ bottom: share(one.pages) }} />}
            </li>
          ))}
        </ol>
        <div class="chart-times" aria-hidden="true">
          {ticks.map((one, at) => (
            <span key={at}>{one && labels.format(new Date(one.at))}</span>
          ))}
        </div>
      </div>
      <div class="chart-foot soft">
        <span>{bucket ? describe(bucket) : `Each bar is ${span(bucketMs)}.`}</span>
        <span class="chart-key">
          <i class="critical" /> Critical <i class="warning" /> Warning <b class="accent" /> Pages
        </span>
      </div>
    </div>
  );
}
