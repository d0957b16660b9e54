import { useState } from 'preact/hooks';
import { DAY, HOUR, MINUTE } from '../../lib/duration.js';
import type { AlertView, EventView, Page, Status } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { now } from '../lib/clock.js';
import { capital, moment, span } from '../lib/format.js';
import { withQuery } from '../lib/router.js';
import { SelectField } from '../ui/fields.js';
import { Card } from '../ui/layout.js';

const RANGES = [5 * MINUTE, 20 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY];
const CHANGES = { type: 'pending,cancelled,confirmed,removed', limit: 1000 };
const LEGEND = ['critical', 'warning', 'passing'] as const;

interface Stretch {
  from: number;
  /** Unset while the check was absent. */
  status: Status | undefined;
  unconfirmed: boolean;
}

/** Oldest first. History is bounded, so nothing is claimed about the time before its first event. */
function stretchesOf(events: readonly EventView[], { since, status, state }: AlertView): Stretch[] {
  if (events.length === 0) return [{ from: Date.parse(since), status, unconfirmed: state === 'pending' }];
  return events
    .map((event) => ({
      from: Date.parse(event.at),
      status: event.status,
      unconfirmed: event.type === 'pending',
    }))
    .reverse();
}

export function StatusStrip({ alert }: { alert: AlertView }) {
  const { data } = useLiveGet<Page<EventView>>(withQuery('history', { alert: alert.id, ...CHANGES }));
  const [chosen, choose] = useState<number>();
  const end = useCell(now);
  const stretches = data ? stretchesOf(data.items, alert) : [];
  const known = end - (stretches[0]?.from ?? end);
  const range = chosen ?? RANGES.find((length) => length >= known) ?? 30 * DAY;
  const start = end - range;
  const percent = (ms: number) => `${(100 * ms) / range}%`;
  return (
    <Card
      title="Status over time"
      actions={
        <SelectField
          bare
          label="Period"
          value={String(range)}
          choices={RANGES.map((length) => [String(length), `Last ${span(length)}`] as const)}
          onChange={(length) => choose(Number(length))}
        />
      }
    >
      <div class="card-body">
        <div
          class="strip"
          title="No record"
          role="img"
          aria-label="Status over time. The history below lists each change."
        >
          {stretches.map(({ from, status, unconfirmed }, at) => {
            const to = stretches[at + 1]?.from ?? Math.max(end, from);
            if (!status || to < start) return null;
            return (
              <span
                key={at}
                class={`${status} ${unconfirmed ? 'unconfirmed' : ''}`}
                style={{ right: percent(Math.max(0, end - to)), width: percent(to - Math.max(from, start)) }}
                title={`${capital(status)}${unconfirmed ? ', unconfirmed,' : ''} from ${moment(from)} for ${span(to - from)}`}
              />
            );
          })}
        </div>
        <div class="strip-scale soft">
          <span>{span(range)} ago</span>
          <span class="legend">
            {LEGEND.map((status) => (
              <span key={status}>
                <i class={status} /> {capital(status)}
              </span>
            ))}
            <span>
              <i class="quiet unconfirmed" /> Unconfirmed
            </span>
          </span>
          <span>now</span>
        </div>
      </div>
    </Card>
  );
}
