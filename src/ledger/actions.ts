/** What an operator can do to an alert and its deliveries. */
import { SECOND } from '../lib/duration.js';
import { note } from '../model/history.js';
import type { Acknowledgement, CheckRecord, Lane } from '../model/record.js';
import { isMistaken, isOpen, likelyChannel, newNotice, owe } from './lanes.js';
import type { DecisionContext } from './decision.js';

/** A job this close to its time may be running on an instance whose clock is ahead. */
const CLOCK_MARGIN_MS = 2 * SECOND;

/** Does nothing unless the alert is open and not yet acknowledged. */
export function acknowledge(
  record: CheckRecord,
  { author, comment }: Pick<Acknowledgement, 'author' | 'comment'>,
  step: DecisionContext,
): void {
  const { episode, confirmed } = record;
  if (!episode || !confirmed || episode.acknowledgement) return;
  episode.acknowledgement = { at: step.now, author, comment };
  const detail = [author && `by ${author}`, comment].filter(Boolean).join(': ') || undefined;
  note(step, record, 'acknowledged', { status: confirmed.status, detail });
  for (const lane of record.lanes ?? []) {
    if (isOpen(lane) && !isMistaken(lane, step.config) && likelyChannel(lane, step.config)?.acknowledge) {
      owe(lane, newNotice(record, 'acknowledgement', step));
    }
  }
}

/** Ends the wait for a retry, or for the end of a pause that the provider asked for. */
export function hurry(lane: Lane, now: number): void {
  if (lane.job && !lane.job.window && lane.job.at > now + CLOCK_MARGIN_MS) lane.job = undefined;
}
