/** Compares what two configurations made of the same past. */
import type { Status } from '../model/check.js';
import { storyOf, type Outage, type Outcome, type Telling } from './outcome.js';

export interface Page {
  alertId: string;
  subject: string;
  at: number;
  destination: string;
  status: Status;
  alerts: number;
}

interface Totals {
  pages: number;
  byDestination: Record<string, number>;
  outages: number;
}

export interface Shift {
  outages: number;
  medianMs: number;
  mostMs: number;
}

export interface Comparison {
  current: Totals;
  proposed: Totals;
  gained: Page[];
  lost: Page[];
  gainedTotal: number;
  lostTotal: number;
  later: Shift;
  sooner: Shift;
  untold: number;
}

const keyOf = ({ destination, shared }: Telling) => `${shared} ${destination}`;
const overlap = (a: Outage, b: Outage) => a.since <= b.end && b.since <= a.end;
const firstTold = ({ tellings }: Outage) => tellings[0]?.at ?? -Infinity;

/** The pages of one outcome. Those that are never paired with one of the other are the difference. */
class Side {
  readonly #groupPages = new Map<string, Page>();
  readonly #paired = new Set<Page>();
  readonly #singles: Page[] = [];
  readonly #byDestination = new Map<string, number>();
  readonly #since: number;
  #outages = 0;

  constructor(outcome: Outcome, since: number) {
    this.#since = since;
    for (const alertId of outcome.stories.keys()) {
      const { subject, outages } = storyOf(outcome, alertId);
      for (const outage of outages) {
        if (firstTold(outage) >= since) this.#outages++;
        for (const telling of outage.tellings) {
          if (telling.shared !== undefined) this.#join(alertId, subject, telling);
          else if (telling.at >= since) this.#count(telling);
        }
      }
    }
    for (const page of this.#groupPages.values()) if (page.at >= since) this.#count(page);
  }

  get totals(): Totals {
    const counts = [...this.#byDestination].sort(([a], [b]) => a.localeCompare(b));
    const pages = counts.reduce((sum, [, count]) => sum + count, 0);
    return { pages, byDestination: Object.fromEntries(counts), outages: this.#outages };
  }

  /** Oldest first. */
  get unpaired(): Page[] {
    const ofGroups = [...this.#groupPages.values()].filter((page) => this.#isFree(page));
    return this.#singles.concat(ofGroups).sort((a, b) => a.at - b.at || a.subject.localeCompare(b.subject));
  }

  canPair(telling: Telling): boolean {
    const page = this.#groupPage(telling);
    return page ? this.#isFree(page) : telling.at >= this.#since;
  }

  pair(telling: Telling): void {
    const page = this.#groupPage(telling);
    if (page) this.#paired.add(page);
  }

  /** A group's page may still be paired through another member. */
  leave(alertId: string, subject: string, { at, destination, status, shared }: Telling): void {
    if (shared === undefined && at >= this.#since)
      this.#singles.push({ alertId, subject, at, destination, status, alerts: 1 });
  }

  #groupPage(telling: Telling): Page | undefined {
    return telling.shared === undefined ? undefined : this.#groupPages.get(keyOf(telling));
  }

  #isFree(page: Page): boolean {
    return page.at >= this.#since && !this.#paired.has(page);
  }

  #count({ destination }: Pick<Page, 'destination'>): void {
    this.#byDestination.set(destination, (this.#byDestination.get(destination) ?? 0) + 1);
  }

  #join(alertId: string, subject: string, telling: Telling): void {
    const { at, destination, status } = telling;
    const page = this.#groupPage(telling);
    const own = { alertId, subject, at, destination, status, alerts: (page?.alerts ?? 0) + 1 };
    this.#groupPages.set(keyOf(telling), page && page.at <= at ? { ...page, alerts: own.alerts } : own);
  }
}

/** Calls back for each two outages that overlap. Both lists are in order of time. */
function eachOverlap(
  first: readonly Outage[],
  second: readonly Outage[],
  visit: (a: Outage, b: Outage) => void,
) {
  for (let [i, j] = [0, 0]; ;) {
    const [a, b] = [first[i], second[j]];
    if (!a || !b) return;
    if (overlap(a, b)) visit(a, b);
    if (a.end <= b.end) i++;
    if (b.end <= a.end) j++;
  }
}

function shiftOf(delays: readonly number[]): Shift {
  const sorted = Float64Array.from(delays).sort();
  return { outages: sorted.length, medianMs: sorted[sorted.length >> 1] ?? 0, mostMs: sorted.at(-1) ?? 0 };
}

export function compare(current: Outcome, proposed: Outcome, since: number, limit: number): Comparison {
  const sides = [new Side(current, since), new Side(proposed, since)] as const;
  const [later, sooner]: [number[], number[]] = [[], []];
  let untold = 0;
  for (const id of new Set([...current.stories.keys(), ...proposed.stories.keys()])) {
    const stories = [storyOf(current, id), storyOf(proposed, id)] as const;
    const [paired, met] = [new Set<Telling>(), new Set<Outage>()];
    eachOverlap(stories[0].outages, stories[1].outages, (before, after) => {
      if (before.tellings.length === 0 || after.tellings.length === 0) return;
      const delay = firstTold(after) - firstTold(before);
      if (!met.has(before) && !met.has(after) && firstTold(before) >= since && delay !== 0)
        (delay > 0 ? later : sooner).push(Math.abs(delay));
      met.add(before).add(after);
      for (const telling of before.tellings) {
        const twin = after.tellings.find(
          (other) =>
            other.destination === telling.destination && !paired.has(other) && sides[1].canPair(other),
        );
        if (!twin || paired.has(telling) || !sides[0].canPair(telling)) continue;
        paired.add(telling).add(twin);
        sides[0].pair(telling);
        sides[1].pair(twin);
      }
    });
    for (const outage of stories[0].outages) if (firstTold(outage) >= since && !met.has(outage)) untold++;
    for (const side of [0, 1] as const) {
      const { subject, outages } = stories[side];
      for (const { tellings } of outages)
        for (const telling of tellings) if (!paired.has(telling)) sides[side].leave(id, subject, telling);
    }
  }
  const [lost, gained] = [sides[0].unpaired, sides[1].unpaired];
  return {
    current: sides[0].totals,
    proposed: sides[1].totals,
    gained: gained.slice(0, limit),
    lost: lost.slice(0, limit),
    gainedTotal: gained.length,
    lostTotal: lost.length,
    later: shiftOf(later),
    sooner: shiftOf(sooner),
    untold,
  };
}
