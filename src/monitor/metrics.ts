import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { SECOND } from '../lib/duration.js';
import type { HistoryEvent } from '../model/history.js';
import type { StatusView } from '../views/status.js';

const RESULTS: readonly HistoryEvent['type'][] = ['delivered', 'failed', 'dead'];

type Sample = [labels: Record<string, string>, value: number];

const by = (label: string, counts: Record<string, number>) =>
  Object.entries(counts).map(([name, value]): Sample => [{ [label]: name }, value]);

const secondsSince = (time: string | undefined, { now }: StatusView) =>
  time === undefined ? 0 : Math.max(0, Date.parse(now) - Date.parse(time)) / SECOND;

const perNotifier = (status: StatusView, read: (notifier: StatusView['notifiers'][number]) => number) =>
  status.notifiers.map((notifier): Sample => [{ notifier: notifier.name }, read(notifier)]);

/** These describe the whole namespace, so every instance reports the same. */
const GAUGES: [name: string, label: string, help: string, read: (status: StatusView) => Sample[]][] = [
  ['checks', 'status', 'Checks by their last observed status', ({ checks }) => by('status', checks)],
  ['alerts', 'state', 'Failing checks by state', ({ alerts }) => by('state', alerts)],
  [
    'unreached_alerts',
    '',
    'Confirmed, unmuted failures that have reached no person in time',
    (all) => [[{}, all.unreached]],
  ],
  ['senders', '', 'Running instances that can send', (all) => [[{}, all.senders]]],
  [
    'queue_depth',
    'notifier',
    'Deliveries that wait or retry',
    (all) => perNotifier(all, (one) => one.waiting + one.retrying),
  ],
  ['dead_letters', 'notifier', 'Deliveries that were given up', (all) => perNotifier(all, (one) => one.dead)],
  [
    'oldest_waiting_delivery_seconds',
    'notifier',
    'Age of the oldest delivery that waits or retries',
    (all) => perNotifier(all, (one) => secondsSince(one.oldestWaitingAt, all)),
  ],
  [
    'notifier_up',
    'notifier',
    'Zero while a notifier fails, lacks a setting, or is disabled with deliveries waiting',
    (all) =>
      perNotifier(all, ({ state, error }) => Number(state === 'ok' || (state === 'disabled' && !error))),
  ],
  [
    'source_up',
    'source',
    'Zero while a source cannot be read in full',
    (all) => all.sources.map(({ name, stale, error }) => [{ source: name }, Number(!stale && !error)]),
  ],
  [
    'source_age_seconds',
    'source',
    'Time since a source last confirmed our view',
    (all) => all.sources.map(({ name, lastReadAt }) => [{ source: name }, secondsSince(lastReadAt, all)]),
  ],
];

export class Metrics {
  readonly #registry = new Registry();
  readonly #sends = new Counter({
    name: 'tocsin_sends_total',
    help: "This instance's delivery attempts, one for each alert",
    labelNames: ['notifier', 'result'],
    registers: [this.#registry],
  });
  readonly #latency = new Histogram({
    name: 'tocsin_delivery_latency_seconds',
    help: 'Time from a confirmed change to its delivery',
    labelNames: ['notifier'],
    buckets: [0.01, 0.05, 0.25, 1, 2, 5, 15, 60, 300, 3600],
    registers: [this.#registry],
  });
  readonly #requests = new Histogram({
    name: 'tocsin_request_duration_seconds',
    help: 'Time that this instance took to answer an HTTP request',
    labelNames: ['method', 'route', 'code'],
    buckets: [0.005, 0.025, 0.1, 0.5, 1, 2, 5, 30],
    registers: [this.#registry],
  });
  readonly #redisUp = this.#gauge('redis_up', 'Whether Redis would take work at this scrape');
  readonly #canPage = this.#gauge('can_page', 'Zero while anything keeps a page from going out');
  readonly #memory = this.#gauge('resident_memory_bytes', "This instance's resident memory");
  readonly #gauges = GAUGES.map(([name, label, help, read]) => ({
    gauge: this.#gauge(name, help, label ? [label] : []),
    read,
  }));

  get contentType(): string {
    return this.#registry.contentType;
  }

  count(events: readonly HistoryEvent[]): void {
    for (const { type, notifier, latencyMs = 0 } of events) {
      if (notifier === undefined || !RESULTS.includes(type)) continue;
      this.#sends.inc({ notifier, result: type });
      if (type === 'delivered') this.#latency.observe({ notifier }, Math.max(0, latencyMs) / SECOND);
    }
  }

  readonly timeRequest = (labels: { method: string; route: string; code: number }, ms: number): void => {
    this.#requests.observe(labels, ms / SECOND);
  };

  /** With no status, Redis is away, and no old figure is passed off as current. */
  render(status: StatusView | undefined): Promise<string> {
    this.#redisUp.set(Number(status?.problems.every(({ kind }) => kind !== 'redis') ?? false));
    this.#canPage.set(Number(status?.problems.length === 0));
    this.#memory.set(process.memoryUsage.rss());
    // Prometheus sees no increase in a series that begins at 1, and would miss the first failure.
    for (const { name: notifier } of status?.notifiers ?? []) {
      for (const result of RESULTS) this.#sends.inc({ notifier, result }, 0);
    }
    for (const { gauge, read } of this.#gauges) {
      gauge.reset();
      // A reset leaves a gauge without labels at zero.
      gauge.remove({});
      for (const [labels, value] of status ? read(status) : []) gauge.set(labels, value);
    }
    return this.#registry.metrics();
  }

  #gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name: `tocsin_${name}`, help, labelNames, registers: [this.#registry] });
  }
}
