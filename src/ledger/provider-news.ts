/** What it means for an alert that somebody resolved or reopened its incident at the provider. */
import { addEvent } from '../model/history.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';

/** The lane goes on believing in the failure, so the next reminder opens the incident again. */
export function noteResolved(
  record: CheckRecord,
  { notifier, author }: { notifier: string; author?: string },
  context: DecisionContext,
): void {
  const { episode, confirmed } = record;
  if (!episode || episode.resolved?.notifier === notifier) return;
  episode.resolved = { at: context.now, notifier, author };
  const detail = `${author ? `by ${author} ` : ''}in ${notifier}, though the check still fails`;
  addEvent(context, record, 'resolved', { status: confirmed?.status, detail });
}

export function noteReopened({ episode }: CheckRecord, notifier: string): void {
  if (episode?.resolved?.notifier === notifier) episode.resolved = undefined;
}
