import type { Edit } from '../engine/edit.js';
import type { DecisionContext } from '../ledger/decision.js';
import { digestFor, isWaiting, type Digest } from '../ledger/groups/digest.js';
import {
  endCarrierJob,
  markMemberUnsure,
  recordDigest,
  recordPart,
  resultAtIncident,
} from '../ledger/groups/results.js';
import { believesInFailure } from '../ledger/lanes.js';
import { noteReopened } from '../ledger/provider-news.js';
import { laterJob, markUnsure, recordResult, type SendResult } from '../ledger/results.js';
import type { JobRef, Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckTable } from '../state/check-table.js';

type LaneEdit = (record: CheckRecord, lane: Lane, context: DecisionContext) => unknown;
type MemberEdit = (record: CheckRecord, lane: Lane, carrier: Lane, context: DecisionContext) => unknown;
type Sent = Omit<SendResult, 'alerts' | 'groupPage' | 'runId' | 'jitter'> & { digest?: Digest };

/** Holds a lane for a run that lost its lock before it could. The queue forgets a crash once that run has ended. */
const NEXT_RUN = 'next';

const byAlert = <Some extends { record: CheckRecord }>(list: readonly Some[]) =>
  new Map(list.map((one) => [one.record.id, one]));

/** The edits that one run of one job makes to its lanes. None touches a lane that a later run has taken over. */
export class JobLedger {
  readonly #jobId: string;
  readonly #runId: string;
  readonly #jitter: number;
  readonly #table: CheckTable;

  constructor(jobId: string, runId: string, jitter: number, table: CheckTable) {
    this.#table = table;
    this.#jobId = jobId;
    this.#runId = runId;
    this.#jitter = jitter;
  }

  /** The record's lane that names the job, whichever run holds it. */
  laneOf(record: CheckRecord | undefined): Lane | undefined {
    return record?.lanes?.find(({ job }) => job?.id === this.#jobId);
  }

  ownLane(record: CheckRecord | undefined): Lane | undefined {
    const lane = this.laneOf(record);
    return (lane?.job?.holder ?? this.#runId) === this.#runId ? lane : undefined;
  }

  /** Shuts out an earlier run that may yet wake, so that its late results cannot reorder anything. */
  takeOver(ids: readonly string[], isLockHeld: () => boolean): Edit[] {
    const change: Edit['change'] = (record) => {
      const lane = this.laneOf(record);
      if (!lane?.job) return;
      lane.job = { ...lane.job, holder: isLockHeld() ? this.#runId : (lane.job.holder ?? NEXT_RUN) };
      markUnsure(lane);
    };
    const markMember: MemberEdit = (_, lane, carrier) => markMemberUnsure(lane, carrier);
    return this.#carriers(ids)
      .flatMap((id) => this.#memberEdits(id, markMember, (record) => this.laneOf(record)))
      .concat(ids.map((id) => ({ id, change })));
  }

  results(ids: readonly string[], sent: Sent): Edit[] {
    const { outcome, endedAt, reopened, policy, settings, digest } = sent;
    const [alerts, runId, jitter] = [ids.length, this.#runId, this.#jitter];
    const result: SendResult = { outcome, endedAt, alerts, reopened, policy, settings, runId, jitter };
    const edits = this.#edits(ids, (record, lane, context) => {
      if (!record.carries) recordResult(record, lane, result, context);
      else if (digest) recordDigest(record, lane, digest, result);
      else endCarrierJob(lane);
    });
    const carriers = this.#carriers(ids);
    return carriers.length === 0
      ? edits
      : carriers
          .flatMap((id) =>
            this.#reopened(id, result, digest).concat(
              this.#memberResults(id, result, digest),
              this.#listed(id, result, digest),
            ),
          )
          .concat(edits);
  }

  /** Hands lanes back to the ledger, which drops, holds, redirects or groups their first notice. */
  release(ids: readonly string[]): Edit[] {
    return this.#carriers(ids)
      .flatMap((id) => this.#releaseMembers(id))
      .concat(
        this.#edits(ids, (record, lane) => (record.carries ? endCarrierJob(lane) : (lane.job = undefined))),
      );
  }

  /** Leaves the lanes to a later job, at no cost to their retries. */
  postpone(ids: readonly string[], time: number): Edit[] {
    return this.leaveTo(ids, laterJob(this.#runId, time));
  }

  leaveTo(ids: readonly string[], job: JobRef): Edit[] {
    return this.#edits(ids, (_, lane) => (lane.job = job));
  }

  #carriers(ids: readonly string[]): string[] {
    return ids.filter((id) => this.#table.records.get(id)?.carries);
  }

  /** With no digest, the send failed before it was put together, and that goes for every member that waits. */
  #memberResults(id: string, sent: SendResult, digest: Digest | undefined): Edit[] {
    const [parts, idle] = [byAlert(digest?.parts ?? []), byAlert(digest?.idle ?? [])];
    // A summary is no smaller for having fewer members, so only a list of them is split when it is refused.
    const result = { ...sent, alerts: sent.policy.guarded ? 1 : parts.size };
    return this.#memberEdits(id, (record, lane, carrier, context) => {
      const first = lane.owed.slice(0, 1);
      const part = digest ? parts.get(record.id) : { taken: first, notices: first };
      if (part)
        recordPart(
          record,
          lane,
          part,
          { result: lane.incident ? resultAtIncident(part.notices, digest, result) : result, carrier },
          context,
        );
      else if (idle.has(record.id)) lane.job = undefined;
    });
  }

  /** An incident that was resolved or acknowledged opens again for every member, also those with no news. */
  #reopened(id: string, { outcome, reopened }: SendResult, digest: Digest | undefined): Edit[] {
    const { groups } = this.#table;
    if (!outcome.ok || digest?.action !== 'send' || !(reopened || groups.stateOf(id).resolved)) return [];
    const change: Edit['change'] = (record) => {
      const lane = record?.lanes?.find(({ group }) => group?.carrier === id);
      if (!record || !lane) return;
      if (reopened) lane.acknowledged = undefined;
      noteReopened(record, lane.notifier);
    };
    return Array.from(groups.membersOf(id).keys(), (member) => ({ id: member, change }));
  }

  /** A member that an incident lists keeps it open, even if its own word was kept back. */
  #listed(id: string, { outcome }: SendResult, digest: Digest | undefined): Edit[] {
    if (!outcome.ok || digest?.action !== 'send') return [];
    const told = byAlert(digest.parts);
    return digest.failing
      .filter(({ record, lane }) => lane.incident && !believesInFailure(lane) && !told.has(record.id))
      .map(({ record, status }) => ({
        id: record.id,
        change: (draft) => {
          const lane = draft?.lanes?.find(({ group }) => group?.carrier === id);
          const carrier = this.ownLane(this.#table.records.get(id));
          if (lane && carrier) Object.assign(lane, { told: status, opened: carrier.opened });
        },
      }));
  }

  /** Settles what a group has no need to send. */
  #releaseMembers(id: string): Edit[] {
    let unsent: { parts: Map<string, Digest['parts'][number]>; idle: Map<string, unknown> } | undefined;
    return this.#memberEdits(id, (record, lane, _, context) => {
      const carries = this.#table.records.get(id)?.carries;
      if (!unsent && carries) {
        const { action, parts, idle } = digestFor(carries, context.policy, context.now);
        unsent = { parts: byAlert(action ? [] : parts), idle: byAlert(idle) };
      }
      const part = unsent?.parts.get(record.id);
      if (part) recordPart(record, lane, part, undefined, context);
      else if (unsent?.idle.has(record.id)) lane.job = undefined;
    });
  }

  /** They must be stored before the carrier's own edit, which ends this run's right to make them. */
  #memberEdits(
    id: string,
    edit: MemberEdit,
    carrierLane = (record: CheckRecord | undefined) => this.ownLane(record),
  ): Edit[] {
    const change: Edit['change'] = (record, context) => {
      const lane = record?.lanes?.find(({ job }) => job?.id === id);
      const carrier = carrierLane(this.#table.records.get(id));
      if (record && lane && carrier) edit(record, lane, carrier, context);
    };
    const waiting = [...this.#table.groups.membersOf(id).values()].filter(isWaiting);
    return waiting.map(({ record }) => ({ id: record.id, change }));
  }

  #edits(ids: readonly string[], edit: LaneEdit): Edit[] {
    const change: Edit['change'] = (record, context) => {
      const lane = this.ownLane(record);
      if (record && lane) edit(record, lane, context);
    };
    return ids.map((id) => ({ id, change }));
  }
}
