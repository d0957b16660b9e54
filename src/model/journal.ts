/**
 * The journal holds what each check was seen to do, and what came of it. It looks backwards: a check's names
 * and labels are in its record, and an entry holds only those that it replaced.
 */
import type { Check, Status } from './check.js';
import { ALIAS_OUTPUT } from './consul.js';
import type { KnownCheck, Origin } from './report.js';

/** `absent` is missing from a listing and not yet removed. `none` is unknown to Tocsin. */
export type SeenState = Status | 'absent' | 'none';

const VOLATILE = [
  'status',
  'output',
  'notes',
  'annotations',
  'tellingLabels',
  'sender',
  'expired',
  'causes',
  'emptyAt',
] as const;
const volatile = new Set<string>(VOLATILE);

/** Whether this field of a check is kept out of the journal, apart from what `gistOf` takes from it. */
export const isVolatile = (field: string) => volatile.has(field);

/** The little that rules read of the volatile fields. */
export function gistOf({ sender, consul, output }: Check): { holdMs?: number; output?: string } {
  return { holdMs: sender?.holdMs, output: consul?.alias && ALIAS_OUTPUT.exec(output)?.[0] };
}

/** All that rules read of a check, apart from its status. */
export type Traits = Omit<Check, (typeof VOLATILE)[number]> & ReturnType<typeof gistOf> & { origin: Origin };
/** `null` stands for a trait that was unset. */
export type FormerTraits = Readonly<Record<string, unknown>>;

export type JournalEntry = { at: number } &
  /**
   * `unlisted` marks an absence from a listing of failures, which is how a check recovers there. `announced`
   * marks a new check that came with an alert of which people knew already, such as from another tool.
   */
  (
    | {
        kind: 'change';
        from: SeenState;
        to: SeenState;
        was?: FormerTraits;
        unlisted?: true;
        announced?: true;
      }
    /** An absence has held, so the check is removed. Unlike a change to `none`, another threshold would move it. */
    | { kind: 'left'; was: FormerTraits }
    /** An alert. `since` is when its failure, or its recovery, began. */
    | { kind: 'opened'; status: Status; since: number }
    | { kind: 'closed'; since: number }
    /** The first word of a failure to a person's destination. The members of a group's page agree in `shared`. */
    | { kind: 'paged'; status: Status; destination: string; shared?: string }
    | { kind: 'acknowledged'; author?: string }
    | { kind: 'unacknowledged' }
    /** Changes before this were dropped, because the check had too many. */
    | { kind: 'cut' }
    /** A silence as it was stored until it was ended or edited. */
    | { kind: 'silence'; json: string }
  );

/** An entry for the track of this alert id. */
export interface JournalNote {
  id: string;
  entry: JournalEntry;
}

/** One check's entries, oldest first. */
export type Track = readonly JournalEntry[];

export const SILENCE_TRACK = 'silence:';

export function seenState(
  record: (Pick<KnownCheck, 'check' | 'absent'> & { removed?: true }) | undefined,
): SeenState {
  if (!record || record.removed) return 'none';
  return record.absent ? 'absent' : record.check.status;
}

export const isFailing = (state: SeenState) => state === 'warning' || state === 'critical';

export function traitsOf({ check, origin }: Pick<KnownCheck, 'check' | 'origin'>): Traits {
  const traits: Record<string, unknown> = { origin, ...gistOf(check) };
  for (const field in check) if (!isVolatile(field)) traits[field] = check[field as keyof Check];
  return traits as Traits;
}

/** The traits that a check had before this entry, given those that it had after. */
export function traitsBefore(entry: JournalEntry, after: Traits | undefined): Traits | undefined {
  if (entry.kind !== 'left' && entry.kind !== 'change') return after;
  if (entry.kind === 'left' || entry.to === 'none') return entry.was as Traits;
  if (!entry.was || !after) return after;
  return Object.fromEntries(
    Object.entries({ ...after, ...entry.was }).filter(([, value]) => value !== null),
  ) as Traits;
}

/** The traits that a check had when it was removed, if that is how its track ends. */
export function lastTraits(track: Track): Traits | undefined {
  const last = track.findLast(({ kind }) => kind === 'change' || kind === 'left');
  return last && traitsBefore(last, undefined);
}

/** The state before the track's first change. It is unset if the track has none. */
export function firstState(track: Track): SeenState | undefined {
  for (const entry of track) {
    if (entry.kind === 'change') return entry.from;
    if (entry.kind === 'left') return 'absent';
  }
  return undefined;
}

/** Where to begin reading so as to miss nothing after `time`, nor the start of a failure that reaches past it. */
export function startOfStory(track: Track, time: number): number {
  let state = firstState(track) ?? 'passing';
  let [start, isOpen] = [0, false];
  for (const [index, entry] of track.entries()) {
    if (entry.at >= time) break;
    if (entry.kind === 'change') state = entry.to;
    else if (entry.kind === 'left') state = 'none';
    else if (entry.kind === 'opened' || entry.kind === 'closed') isOpen = entry.kind === 'opened';
    if (!isOpen && (state === 'passing' || state === 'none')) start = index + 1;
  }
  return start;
}

/** A check that is first seen passing, or only changes its labels, has no news. */
export function isChangeOfStatus({ from, to }: { from: SeenState; to: SeenState }): boolean {
  return from !== to && !(from === 'none' && to === 'passing');
}
