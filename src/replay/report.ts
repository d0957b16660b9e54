/** Sums up the noise and the uptime of a span, from the pages that were really sent. */
import { breather } from '../lib/breather.js';
import { toWall } from '../lib/clock.js';
import { DAY, HOUR, MINUTE } from '../lib/duration.js';
import type { Offsets } from '../lib/time-zone.js';
import { checkPath, serviceOf, type Check } from '../model/check.js';
import { isChangeOfStatus, lastTraits, seenState, type Track } from '../model/journal.js';
import type { CheckRecord } from '../model/record.js';
import type { Store } from '../redis/store.js';
import type { CheckTable } from '../state/check-table.js';
import type { ReportView } from '../views/journal.js';
import { Activity } from './activity.js';
import { alertsOf, eachTrack, PageCounter, type PastAlert, type SentPage } from './alerts.js';
import { checkOf } from './past.js';
import { spanView, type Span } from './span.js';
import { addAvailability, stretchesOf, uptimeOf, type Availability, type Buckets } from './uptime.js';

const SELF_CLEARING_MS = 5 * MINUTE;
const NIGHT = { from: 22 * HOUR, to: 7 * HOUR };
/** Every zone's offset, and each change of one, falls on a quarter of an hour. */
const ZONE_STEP = 15 * MINUTE;

type Noise = ReportView['noisiest'][number];
type PageCounts = Pick<Noise, 'pages' | 'nightPages' | 'selfCleared'>;

export interface NoisyCheck {
  noise: Noise;
  check: Check;
  /** How long each failure lasted whose page cleared by itself. */
  blips: number[];
}

export interface ReportRequest {
  span: Span;
  limit: number;
  timeZone: string;
  offsets: Offsets;
  /** Asks for the activity too, which spares a second reading of the journal. */
  buckets?: Buckets;
}

const byNoise = ({ noise: a }: NoisyCheck, { noise: b }: NoisyCheck) =>
  b.pages - a.pages || b.alerts - a.alerts || b.changes - a.changes || (a.subject < b.subject ? -1 : 1);

const clearedByItself = ({ end, acknowledgedAt }: PastAlert, pagedAt: number) =>
  acknowledgedAt === undefined && end - pagedAt <= SELF_CLEARING_MS;

function lastKnown(track: Track): Pick<CheckRecord, 'check' | 'origin'> | undefined {
  const traits = lastTraits(track);
  return traits && { check: checkOf(traits, 'passing'), origin: traits.origin };
}

class Tally {
  noisiest: NoisyCheck[] = [];
  readonly #request: ReportRequest;
  readonly #totals = { changes: 0, alerts: 0, pages: 0, nightPages: 0, selfCleared: 0 };
  readonly #byDestination = new Map<string, number>();
  readonly #reactions: number[] = [];
  readonly #services = new Map<string, Availability & { checks: number; alerts: number }>();
  readonly #nights = new Map<number, boolean>();
  readonly #pages = new PageCounter((page) => {
    if (!this.#count(this.#totals, page)) return;
    this.#byDestination.set(page.destination, (this.#byDestination.get(page.destination) ?? 0) + 1);
  });
  readonly #activity: Activity | undefined;
  #cut = 0;

  constructor(request: ReportRequest) {
    this.#request = request;
    this.#activity = request.buckets && new Activity(request.buckets);
  }

  add(alertId: string, track: Track, record: CheckRecord | undefined): void {
    const alerts = alertsOf(track);
    this.#activity?.add(alerts);
    const known = record ?? lastKnown(track);
    if (!known) return;
    const { span } = this.#request;
    const { check, origin } = known;
    const noise: Noise = {
      alertId,
      subject: '',
      changes: 0,
      alerts: 0,
      pages: 0,
      nightPages: 0,
      selfCleared: 0,
    };
    for (const entry of track) {
      if (!this.#covers(entry.at)) continue;
      if (entry.kind === 'change' && isChangeOfStatus(entry)) noise.changes++;
      else if (entry.kind === 'opened') noise.alerts++;
      else if (entry.kind === 'cut') this.#cut++;
    }
    const blips: number[] = [];
    for (const alert of alerts) {
      const length = this.#addAlert(noise, alert);
      if (length !== undefined) blips.push(length);
    }
    this.#totals.alerts += noise.alerts;
    if (noise.changes + noise.pages > 0) this.#nominate({ noise, check, blips });
    // A derived check only repeats its members.
    if (origin === 'derived') return;
    this.#totals.changes += noise.changes;

    const name = serviceOf(check);
    const stretches = stretchesOf(track, seenState(record), span);
    if (name === '' || stretches.length === 0) return;
    let service = this.#services.get(name);
    if (!service) this.#services.set(name, (service = { known: 0, up: 0, checks: 0, alerts: 0 }));
    addAvailability(service, stretches);
    service.checks++;
    service.alerts += noise.alerts;
  }

  finish(): ReportView {
    const { span, timeZone, limit } = this.#request;
    this.#pages.finish();
    this.#rank();
    const reactions = Float64Array.from(this.#reactions).sort();
    const services = Array.from(this.#services, ([service, sum]) => {
      return { service, checks: sum.checks, alerts: sum.alerts, uptime: uptimeOf(sum) };
    }).sort((a, b) => (a.uptime ?? 1) - (b.uptime ?? 1) || (a.service < b.service ? -1 : 1));
    return {
      ...spanView(span, this.#cut),
      timeZone,
      ...this.#totals,
      byDestination: Object.fromEntries([...this.#byDestination].sort(([a], [b]) => a.localeCompare(b))),
      acknowledged: {
        alerts: reactions.length,
        medianMs: reactions[reactions.length >> 1] ?? null,
        slowestMs: reactions.at(-1) ?? null,
      },
      noisiest: this.noisiest.map(({ noise }) => noise),
      services: services.slice(0, limit),
      servicesTotal: services.length,
      activity: this.#activity?.finish(),
    };
  }

  /** Gives the length of a failure that paged and then cleared by itself. */
  #addAlert(noise: Noise, alert: PastAlert): number | undefined {
    const { tellings, acknowledgedAt } = alert;
    for (const { at, destination, shared } of tellings) {
      const page = { at, destination, selfCleared: clearedByItself(alert, at) };
      this.#count(noise, page);
      this.#pages.add(page, shared);
    }
    const pagedAt = tellings[0]?.at;
    if (pagedAt === undefined) return undefined;
    if (acknowledgedAt !== undefined && acknowledgedAt >= pagedAt && this.#covers(acknowledgedAt))
      this.#reactions.push(acknowledgedAt - pagedAt);
    return this.#covers(pagedAt) && clearedByItself(alert, pagedAt) ? alert.end - alert.since : undefined;
  }

  #count(counts: PageCounts, { at, selfCleared }: SentPage): boolean {
    if (!this.#covers(at)) return false;
    counts.pages++;
    if (this.#isNight(at)) counts.nightPages++;
    if (selfCleared) counts.selfCleared++;
    return true;
  }

  #covers(time: number): boolean {
    return time >= this.#request.span.since && time <= this.#request.span.until;
  }

  #isNight(time: number): boolean {
    const step = Math.floor(toWall(time) / ZONE_STEP) * ZONE_STEP;
    let isNight = this.#nights.get(step);
    if (isNight === undefined) {
      const ofDay = (step + this.#request.offsets(step)) % DAY;
      this.#nights.set(step, (isNight = ofDay >= NIGHT.from || ofDay < NIGHT.to));
    }
    return isNight;
  }

  #nominate(noisy: NoisyCheck): void {
    noisy.noise.subject = checkPath(noisy.check);
    if (this.noisiest.push(noisy) > 2 * this.#request.limit) this.#rank();
  }

  #rank(): void {
    this.noisiest = this.noisiest.sort(byNoise).slice(0, this.#request.limit);
  }
}

export async function report(store: Store, table: CheckTable, request: ReportRequest) {
  const tally = new Tally(request);
  const untracked = new Map(table.records);
  await eachTrack(store, (id, track) => {
    const record = untracked.get(id);
    tally.add(id, track, record?.removed ? undefined : record);
    untracked.delete(id);
  });
  const breathe = breather();
  for (const [id, record] of untracked) {
    if (!record.removed) tally.add(id, [], record);
    const pause = breathe();
    if (pause) await pause;
  }
  return { view: tally.finish(), noisiest: tally.noisiest };
}
