import { isoTime } from '../lib/clock.js';
import type { Store } from '../redis/store.js';
import type { ActivityView } from '../views/journal.js';
import { alertsOf, eachTrack, PageCounter } from './alerts.js';
import { spanView } from './span.js';
import type { Buckets } from './uptime.js';

/** Alerts and pages over time. */
export async function activity(store: Store, buckets: Buckets): Promise<ActivityView> {
  const { span, ms, count } = buckets;
  const items = Array.from({ length: count }, (_, index) => {
    return { at: isoTime(span.since + index * ms), warning: 0, critical: 0, pages: 0 };
  });
  const add = (at: number, what: 'warning' | 'critical' | 'pages') => {
    const item =
      at >= Math.max(span.since, span.journalSince) && at <= span.until && items[buckets.indexOf(at)];
    if (item) item[what]++;
  };
  const pages = new PageCounter(({ at }) => add(at, 'pages'));
  await eachTrack(store, (_, track) => {
    for (const { opened, tellings } of alertsOf(track)) {
      if (opened && opened.status !== 'passing') add(opened.at, opened.status);
      for (const { at, destination, shared } of tellings)
        pages.add({ at, destination, selfCleared: false }, shared);
    }
  });
  pages.finish();
  return { ...spanView(span), bucketMs: ms, items };
}
