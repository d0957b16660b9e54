/** When an acknowledgement ends by itself. */
import type { Config } from '../config/config.js';
import { formatDuration } from '../lib/duration.js';
import type { Episode } from '../model/ledger.js';
import { earliest, type CheckRecord } from '../model/record.js';
import { unacknowledge } from './actions.js';
import type { DecisionContext } from './decision.js';

/** Every profile that has applied counts, and the soonest end wins. */
export function acknowledgementEnd(
  { acknowledgement, resolved, plans = [] }: Episode,
  { profiles }: Config,
): number | undefined {
  if (!acknowledgement) return undefined;
  let end: number | undefined;
  for (const plan of plans) {
    const { ackTimeoutMs, intervalMs } = profiles.get(plan.profile) ?? {};
    if (ackTimeoutMs) end = earliest(end, acknowledgement.at + ackTimeoutMs);
    // Whoever resolved the incident has stopped working on it, so the next reminder must not be held back.
    if (resolved && intervalMs) end = earliest(end, resolved.at + intervalMs);
  }
  return end;
}

export function timeOutAcknowledgement(
  record: CheckRecord,
  episode: Episode,
  context: DecisionContext,
): void {
  const end = acknowledgementEnd(episode, context.config);
  if (end === undefined || end > context.now) return;
  const held = formatDuration(end - (episode.acknowledgement?.at ?? end));
  unacknowledge(record, `it ran out after ${held}`, context);
}
