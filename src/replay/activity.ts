import { isoTime } from '../lib/clock.js';
import type { Store } from '../redis/store.js';
import type { ActivityView } from '../views/journal.js';
import { alertsOf, eachTrack, PageCounter, type PastAlert } from './alerts.js';
import { spanView } from './span.js';
import type { Buckets } from './uptime.js';

/** Counts alerts and pages over time. */
export class Activity {
  readonly #buckets: Buckets;
  readonly #items: ActivityView['items'];
  readonly #pages = new PageCounter(({ at }) => this.#count(at, 'pages'));

  constructor(buckets: Buckets) {
    const { span, ms, count } = buckets;
    this.#buckets = buckets;
    this.#items = Array.from({ length: count }, (_, index) => {
      return { at: isoTime(span.since + index * ms), warning: 0, critical: 0, pages: 0 };
    });
  }

  add(alerts: readonly PastAlert[]): void {
    for (const { opened, tellings } of alerts) {
      if (opened && opened.status !== 'passing') this.#count(opened.at, opened.status);
      for (const { at, destination, shared } of tellings)
        this.#pages.add({ at, destination, selfCleared: false }, shared);
    }
  }

  finish(): ActivityView {
    this.#pages.finish();
    return { ...spanView(this.#buckets.span), bucketMs: this.#buckets.ms, items: this.#items };
  }

  #count(at: number, what: 'warning' | 'critical' | 'pages'): void {
    const { since, until, journalSince } = this.#buckets.span;
    const item = at >= Math.max(since, journalSince) && at <= until && this.#items[this.#buckets.indexOf(at)];
    if (item) item[what]++;
  }
}

export async function activity(store: Store, buckets: Buckets): Promise<ActivityView> {
  const counts = new Activity(buckets);
  await eachTrack(store, (_, track) => counts.add(alertsOf(track)));
  return counts.finish();
}
