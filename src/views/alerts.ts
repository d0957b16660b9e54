/** Alerts as the API, the command line and the dashboard show them. */
import { z } from 'zod';
import { alertOf } from '../delivery/notification.js';
import { acknowledgementEnd } from '../ledger/ack-timeout.js';
import { subjectOf } from '../ledger/decision.js';
import { ALERT_KINDS } from '../model/alert.js';
import { severity, STATUSES, type Status } from '../model/check.js';
import { groupsOf } from '../model/group.js';
import { isoTime } from '../lib/clock.js';
import { confirmedOutput, isSeenFailing, type CheckRecord } from '../model/record.js';
import { findMute, MUTE_TYPES, type Mute } from '../routing/mutes.js';
import type { Policy } from '../routing/policy.js';
import { pendingChange } from '../tracking/confirm.js';

export const ALERT_STATES = ['firing', 'pending', 'acknowledged', 'muted'] as const;
export type AlertState = (typeof ALERT_STATES)[number];

export const timeSchema = z.iso.datetime();
export const isoIfSet = (time: number | undefined) => (time === undefined ? undefined : isoTime(time));

const alertSchema = z.object({
  id: z.string(),
  kind: z.enum(ALERT_KINDS),
  status: z.enum(STATUSES),
  datacenter: z.string(),
  node: z.string(),
  serviceId: z.string(),
  service: z.string(),
  checkId: z.string(),
  check: z.string(),
  tags: z.array(z.string()).readonly(),
  labels: z.record(z.string(), z.string()).readonly(),
  annotations: z.record(z.string(), z.string()).readonly().optional(),
  tellingLabels: z
    .array(z.string())
    .readonly()
    .describe('The labels that identify it beyond its names')
    .optional(),
  expired: z.literal(true).optional(),
  output: z.string(),
  notes: z.string(),
  since: timeSchema,
  affectedServices: z.array(z.string()).readonly().optional(),
  flapping: z.literal(true).optional(),
});

export const muteSchema = z.object({
  type: z.enum(MUTE_TYPES),
  reason: z.string(),
  silenceId: z.string().optional(),
});

export const alertViewSchema = alertSchema.extend({
  state: z.enum([...ALERT_STATES, 'ok']),
  pending: z
    .object({ status: z.enum([...STATUSES, 'removed']), at: timeSchema })
    .describe('What is confirmed, and when, if nothing else is observed')
    .optional(),
  mute: muteSchema.optional(),
  groups: z
    .array(z.object({ id: z.string(), name: z.string() }))
    .describe('Those that speak for it')
    .optional(),
  acknowledgement: z
    .object({
      at: timeSchema,
      author: z.string().optional(),
      comment: z.string().optional(),
      via: z.string().describe('The notifier through which it was made').optional(),
      endsAt: timeSchema.optional(),
    })
    .optional(),
  resolvedAtProvider: z
    .object({ at: timeSchema, notifier: z.string(), author: z.string().optional() })
    .describe('Somebody resolved its incident, though the check still fails')
    .optional(),
  ackUrl: z.string().describe('With actions/links, for a token that may acknowledge').optional(),
});
export type AlertView = z.output<typeof alertViewSchema>;

/** The little that lists need to filter, count and sort by. */
export interface Standing {
  record: CheckRecord;
  status: Status;
  since: number;
  state: AlertState;
  mute: Mute | undefined;
}

/** Unset for a check that neither is confirmed to fail nor is seen to. */
export function standingOf(record: CheckRecord, policy: Policy, now: number): Standing | undefined {
  const { episode, confirmed } = record;
  if (!episode && !isSeenFailing(record)) return undefined;
  const { status, since } =
    episode && confirmed ? confirmed : { status: record.check.status, since: record.heldSince };
  const mute = findMute(subjectOf(record, status), policy, now);
  const state = mute ? 'muted' : !episode ? 'pending' : episode.acknowledgement ? 'acknowledged' : 'firing';
  return { record, status, since, state, mute };
}

export function* standings(records: Iterable<CheckRecord>, policy: Policy, now: number): Iterable<Standing> {
  for (const record of records) {
    const standing = standingOf(record, policy, now);
    if (standing) yield standing;
  }
}

/** Sorts what needs a person first: by state, then the worst, then the newest. */
export function urgencyKey({ record, status, since, state }: Standing): string {
  const age = String(Number.MAX_SAFE_INTEGER - since).padStart(16, '0');
  return `${ALERT_STATES.indexOf(state)}${STATUSES.length - severity(status)}${age}${record.id}`;
}

export function alertView(record: CheckRecord, policy: Policy, now: number): AlertView {
  const standing = standingOf(record, policy, now);
  const { status, since } = standing ?? {
    status: 'passing',
    since: record.confirmed?.since ?? record.heldSince,
  };
  const kind = standing ? 'problem' : record.removed ? 'removed' : 'recovery';
  const pending = pendingChange(record, policy.config);
  const groups = groupsOf(record).map(({ id, name }) => ({ id, name }));
  const { acknowledgement: ack, resolved } = record.episode ?? {};
  return {
    ...alertOf(record.id, record.check, kind, status, since),
    output: record.episode ? confirmedOutput(record) : record.check.output,
    affectedServices: standing && policy.nodeRelations.servicesTakenDown(record.check),
    flapping: record.confirmed?.flapping,
    state: standing?.state ?? 'ok',
    pending: pending && {
      status: pending.cause === 'absent' ? 'removed' : pending.status,
      at: isoTime(pending.at),
    },
    mute: standing?.mute,
    groups: groups.length > 0 ? groups : undefined,
    acknowledgement: ack && {
      at: isoTime(ack.at),
      author: ack.author,
      comment: ack.comment,
      via: ack.via,
      endsAt: isoIfSet(record.episode && acknowledgementEnd(record.episode, policy.config)),
    },
    resolvedAtProvider: resolved && { ...resolved, at: isoTime(resolved.at) },
  };
}
