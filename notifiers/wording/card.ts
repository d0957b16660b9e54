/** The piece that every message for people is made of, and the wording that alerts and groups share. */
import type { Alert, Notification, NotificationItem } from '../../src/model/alert.js';
import type { Status } from '../../src/model/check.js';
import { plainText } from '../../src/lib/plain-text.js';
import { isClosing, STATUS_COLORS } from '../kit/alerts.js';
import { oneLine, truncate } from '../kit/text.js';
import { lengthText, timeText } from './phrases.js';

const REMOVED_COLOR = '#546e7a';
export const LONGEST_COMMENT = 500;
/** A full stop or a bracket at the end belongs to the sentence. */
const LINK = /(\bhttps?:\/\/[^\s<>"]*[^\s<>".,;:!?')\]…])/i;

/** One alert, or the digest of many. */
export interface Card {
  /** `CRITICAL`, `RECOVERED`, ... */
  state: string;
  color: string;
  closed: boolean;
  headline: string;
  facts: string[];
  output?: string;
  /** In pieces, so that mail can make links of those that are. */
  notes?: { text: string; isLink: boolean }[];
  lists?: { heading: string; lines: string[]; omitted: number }[];
  url?: string;
  ackUrl?: string;
}

/** What wording depends on, beside the alerts. */
export interface Surroundings extends Pick<Notification, 'defaultDatacenter' | 'externalUrl'> {
  timeZone?: string;
  /** How many characters an output may take. */
  outputLimit: number;
}

type News = Pick<Alert, 'kind' | 'status' | 'flapping'>;

export function stateOf({ kind, status, flapping }: News): string {
  if (kind === 'recovery') return 'RECOVERED';
  if (kind === 'removed') return 'REMOVED';
  if (flapping) return 'FLAPPING';
  return `${kind === 'reminder' ? 'STILL ' : ''}${status.toUpperCase()}`;
}

export function colorOf({ kind, status }: News): string {
  return kind === 'removed' ? REMOVED_COLOR : STATUS_COLORS[status];
}

/** An escalation says so first, since whoever it wakes may not have had the first page. */
export function bannerOf(news: News, { unacknowledgedMs = 0 }: Partial<NotificationItem>) {
  const closed = isClosing(news);
  const waited = closed ? '' : lengthText(unacknowledgedMs);
  return {
    state: (waited && `Unacknowledged for ${waited}, `) + stateOf(news),
    color: colorOf(news),
    closed,
  };
}

/** ` (was warning)`, if the destination last heard of another failure. */
export function changeText(status: Status, previous: Status | undefined): string {
  return previous && previous !== 'passing' && previous !== status ? ` (was ${previous})` : '';
}

export function sinceText(since: number, at: number, zone: string | undefined): string {
  const [time, length] = [timeText(since, zone), lengthText(at - since)];
  return time && `Since ${time}${length && ` (${length})`}`;
}

export function acknowledgementText({ acknowledgement }: Partial<NotificationItem>): string | undefined {
  if (!acknowledgement) return undefined;
  const { author, comment } = acknowledgement;
  const text = `Acknowledged${author ? ` by ${author}` : ''}${comment ? `: ${comment}` : ''}`;
  return truncate(oneLine(text), LONGEST_COMMENT);
}

export function notesOf(notes: string, limit: number): Card['notes'] {
  const pieces = truncate(plainText(notes).trim(), limit).split(LINK);
  return pieces.map((text, at) => ({ text, isLink: at % 2 === 1 })).filter(({ text }) => text !== '');
}
