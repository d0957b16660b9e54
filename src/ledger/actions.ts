/** What an operator can do to an alert and its deliveries. */
import { SECOND } from '../lib/duration.js';
import { addEvent } from '../model/history.js';
import type { Acknowledgement, Episode, Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { isOpen, newNotice, owe } from './lanes.js';
import { destinationOf, likelyChannel } from './recipients.js';

/** A job this close to its time may be running on an instance whose clock is ahead. */
const CLOCK_MARGIN_MS = 2 * SECOND;

export type Acknowledger = Pick<Acknowledgement, 'author' | 'comment' | 'via'> & {
  /** Picks the incident that was acknowledged at its provider, which needs no telling. */
  madeAt?: (lane: Lane) => boolean;
};

/** Does nothing unless the alert is open and not yet acknowledged. */
export function acknowledge(
  record: CheckRecord,
  { author, comment, via, madeAt }: Acknowledger,
  context: DecisionContext,
): void {
  const { episode, confirmed } = record;
  if (!episode || !confirmed || episode.acknowledgement) return;
  const { config, now } = context;
  episode.acknowledgement = { at: now, author, comment, via };
  episode.resolved = undefined;
  const detail =
    [[author && `by ${author}`, via && `in ${via}`].filter(Boolean).join(' '), comment]
      .filter(Boolean)
      .join(': ') || undefined;
  addEvent(context, record, 'acknowledged', { status: confirmed.status, detail });
  for (const lane of record.lanes ?? []) {
    const isWorthTelling = isOpen(lane) && (lane.told !== undefined || destinationOf(lane, config));
    if (madeAt?.(lane)) lane.acknowledged = true;
    else if (isWorthTelling && likelyChannel(lane, config)?.acknowledge) {
      owe(lane, newNotice(record, 'acknowledgement', context));
    }
  }
}

/** The end of an acknowledgement is a change of its own, so it wakes people again and restarts the escalation. */
export function endAcknowledgement(episode: Episode): void {
  if (!episode.acknowledgement) return;
  episode.acknowledgement = episode.announced = episode.startedAt = episode.pausedAfterMs = undefined;
}

/** Does nothing unless the alert is acknowledged. */
export function unacknowledge(
  record: CheckRecord,
  detail: string | undefined,
  context: DecisionContext,
): void {
  if (!record.episode?.acknowledgement) return;
  endAcknowledgement(record.episode);
  addEvent(context, record, 'unacknowledged', { status: record.confirmed?.status, detail });
}

/** Ends the wait for a retry, or for the end of a pause that the provider asked for. */
export function hurry(lane: Lane, now: number): void {
  if (lane.job && !lane.job.window && lane.job.at > now + CLOCK_MARGIN_MS) lane.job = undefined;
}
