/** What each provider has received and so believes, and the rules that a single request can break. */
import type { Status } from '../history.js';
import type { Alert, Change } from './alert.js';
import { isIncidentPlace } from './settings.js';

export class Breach extends Error {
  constructor(
    readonly rule: string,
    detail: string,
  ) {
    super(`${rule}: ${detail}`);
  }
}

export interface Item {
  path: string;
  kind: 'problem' | 'reminder' | 'recovery' | 'removed';
  status: Status;
  since: number;
  isFlapping: boolean;
  /** The number of the report that its output is from. */
  report: number;
  /** When Tocsin decided to say it. */
  at: number;
}

/** A request as the provider sees it. For a group's incident, `members` are those that it lists as failing. */
export interface Request {
  place: string;
  notifier: string;
  action: 'send' | 'acknowledge' | 'unacknowledge';
  key?: string;
  items: Item[];
  /** It closes an incident, and says that this is only so that it pages again. */
  reopens: boolean;
  members?: Pick<Item, 'path' | 'status' | 'since'>[];
  /** `lost` was taken, though Tocsin never learns of it. */
  fate: 'taken' | 'lost' | 'failed' | 'refused';
  latencyMs: number;
  /** Of a 429: for how long the provider has answered nothing else. */
  shutMs?: number;
  /** It was refused because the day's allowance is used up. */
  isSpent: boolean;
}

/** An incident, or all that a chat has been told of one failing check. */
export interface Thread {
  place: string;
  key: string;
  notifier: string;
  isGroup: boolean;
  members: Map<string, { change: Change; order: number }>;
  isAcknowledged: boolean;
  /** Somebody has resolved it at the provider, and nothing has opened it since. */
  isResolved?: boolean;
  /** Tocsin knows that it was opened. */
  isCertain: boolean;
  /** Since when it has been owed its end, with nothing in the way. */
  clearSince?: number;
  gaveUp?: 'until retried' | 'for good';
}

/** The last change of one check that one place was told of. */
interface Told {
  change?: Change;
  /** As `change`, or what a group's incident last listed. */
  believes?: Change;
  times: number;
  /** The last failure that Tocsin had cause to give up on here, until it is retried. */
  refusal?: { change: Change; order: number; timeout: unknown };
  isClosed: boolean;
  /** The sends whose fate Tocsin could not know. Each excuses one repeat. */
  doubts: number;
  /** A digest of unknown fate said several things of the check. Its repeat may end sooner, at a mute. */
  mayRewind?: boolean;
  /** When a failure last arrived, and when a request last named the check. */
  order: number;
  triedAt: number;
}

export class Receiver {
  readonly threads = new Map<string, Thread>();
  readonly isIncident: boolean;
  /** A retry may be up to five minutes behind the last failed request. */
  troubledAt = -Infinity;
  /** It has had trouble other than a short wait for its quota. */
  hasFailed = false;
  busyUntil = -Infinity;
  groupNewsOrder = 0;
  /** By key: when its closing was answered. An incident that was closed so as to page again must then be opened. */
  readonly reopening = new Map<string | undefined, number>();
  /** Sends of unknown fate, whatever they were about. */
  doubts = 0;
  readonly #told = new Map<string, Told>();

  constructor(readonly place: string) {
    this.isIncident = isIncidentPlace(place);
  }

  told(path: string): Told {
    let told = this.#told.get(path);
    if (!told) this.#told.set(path, (told = { times: 0, isClosed: false, doubts: 0, order: 0, triedAt: 0 }));
    return told;
  }

  threadsOf(path: string): Thread[] {
    return [...this.threads.values()].filter(({ members }) => members.has(path));
  }

  /** Whether it has the alert's present status, and has been woken for it since any acknowledgement. */
  knows(alert: Alert): boolean {
    for (const { members, isAcknowledged } of this.threads.values()) {
      const { change, order = 0 } = members.get(alert.check.subject.path) ?? {};
      if (change?.alert !== alert || change.status !== alert.change.status) continue;
      if (order > alert.wokenAtOrder && !isAcknowledged) return true;
    }
    return false;
  }

  open(key: string, notifier: string, isGroup: boolean): Thread {
    let thread = this.threads.get(key);
    if (!thread) {
      thread = {
        place: this.place,
        key,
        notifier,
        isGroup,
        members: new Map(),
        isAcknowledged: false,
        isCertain: false,
      };
      this.threads.set(key, thread);
    }
    thread.notifier = notifier;
    thread.gaveUp = thread.isResolved = undefined;
    return thread;
  }

  /** Rules 3 and 4: changes arrive in order, and once. */
  hear(change: Change, { path, kind }: Item): void {
    const told = this.told(path);
    if (told.mayRewind && told.doubts > 0 && (told.change !== change || told.isClosed))
      told.change = undefined;
    const { order = 0 } = told.change ?? {};
    if (change.order < order || (change.order === order && told.isClosed))
      throw new Breach('order', `${this.place} was told old news of ${path}`);
    if (change.order > order) Object.assign(told, { change, times: 0, isClosed: false });
    if (kind === 'reminder') return;
    if (++told.times > 1 + change.wakings + told.doubts && !change.alert.mayHaveBeenWoken)
      throw new Breach('once', `${this.place} was told again that ${path} is ${change.status}`);
  }
}
