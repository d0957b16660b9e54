/** What is stored for each check. Times are epoch milliseconds. */
import type { Check, Status } from './check.js';
import type { Vacancy } from './consul.js';
import type { Carrying } from './group.js';
import { draftOfEpisode, draftOfLane, type Episode, type Lane, type Spelled } from './ledger.js';
import type { Origin } from './report.js';

export interface CheckRecord {
  /** Names the commit that wrote the record. It comes first, where the commit script looks for it. */
  version: string;
  id: string;
  origin: Origin;
  check: Check;
  absent?: true;
  /** Set on an absent check that counts as still failing. `heldSince` is then that of the failure. */
  vacancy?: Vacancy;
  /** The check has not run yet, and its status counts for nothing until it has, or until this time. */
  runBy?: number;
  /** Of a Consul server's `serfHealth`: how many servers there were when it last passed. */
  servers?: number;
  /** Since when the latest status, or the absence, has held. */
  heldSince: number;
  /** Since when the check has neither been seen passing nor left a status that had held. */
  failingSince?: number;
  /** Changes in a row, none of which held for the threshold. */
  bounces?: { count: number; since: number };
  /** Recent failures, since the last status that held for the threshold. Oldest first. */
  spells?: readonly Spell[];
  confirmed?: Confirmed;
  /** The check is gone. The record stays until its lanes are empty. */
  removed?: true;
  /** The filtered listings that hold the check. */
  snapshots?: readonly string[];
  /** Consul's index at the last change. */
  order?: { index: number; at: number };
  episode?: Episode;
  lanes?: Lane[];
  /** Set on a record that is no check, but sends for a group. */
  carries?: Carrying;
  /** When time alone will next change this record. */
  wakeAt?: number;
}

/** A stretch of time, with how many of its milliseconds were failing, and how many of those critical. */
export interface Spell {
  from: number;
  to: number;
  failing: number;
  critical: number;
}

export interface Confirmed {
  status: Status;
  since: number;
  /** Kept once the latest observation has another status, and so another story. */
  output?: string;
  flapping?: true;
  /** The flapping is a crash loop, which counts as the failure itself and not as a notice of one to come. */
  looping?: true;
}

/**
 * A copy that decisions may change. They replace, and never edit, what it shares with the original.
 * The fields are spelled out because V8 is many times slower with a spread copy that later gains one.
 */
export function draftOf(record: CheckRecord): Spelled<CheckRecord> {
  return {
    version: record.version,
    id: record.id,
    origin: record.origin,
    check: record.check,
    absent: record.absent,
    vacancy: record.vacancy,
    runBy: record.runBy,
    servers: record.servers,
    heldSince: record.heldSince,
    failingSince: record.failingSince,
    bounces: record.bounces,
    spells: record.spells,
    confirmed: record.confirmed,
    removed: record.removed,
    snapshots: record.snapshots,
    order: record.order,
    episode: record.episode && draftOfEpisode(record.episode),
    lanes: record.lanes?.map(draftOfLane),
    carries: record.carries,
    wakeAt: record.wakeAt,
  };
}

/** Whether two values would be stored alike, so that a field set to `undefined` equals a missing one. */
export function sameData(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a)) {
    if (!Array.isArray(b) || a.length !== b.length) return false;
    for (let at = 0; at < a.length; at++) if (!sameData(a[at], b[at])) return false;
    return true;
  }
  const [left, right] = [a as Record<string, unknown>, b as Record<string, unknown>];
  for (const key in left) if (!sameData(left[key], right[key])) return false;
  for (const key in right) if (left[key] === undefined && right[key] !== undefined) return false;
  return true;
}

export function isSeenFailing(record: Pick<CheckRecord, 'check' | 'absent' | 'vacancy'>): boolean {
  return record.check.status !== 'passing' && (!record.absent || record.vacancy !== undefined);
}

export function isConfirmedFailing(record: Pick<CheckRecord, 'confirmed'>): boolean {
  return record.confirmed !== undefined && record.confirmed.status !== 'passing';
}

/** Whether its latest status fails, or the one that last held does. */
export function isSeenOrConfirmedFailing(record: Pick<CheckRecord, 'check' | 'confirmed'>): boolean {
  return record.check.status !== 'passing' || isConfirmedFailing(record);
}

/** The check as it would look with this status, for rules that select by status. */
export function withStatus(check: Check, status: Status): Check {
  return check.status === status ? check : { ...check, status };
}

export function confirmedOutput(record: Pick<CheckRecord, 'check' | 'confirmed'>): string {
  return record.confirmed?.output ?? record.check.output;
}

/** The earlier of two times, either of which may be unset. */
export function earliest(a: number | undefined, b: number | undefined): number | undefined {
  return a === undefined || (b !== undefined && b < a) ? b : a;
}
