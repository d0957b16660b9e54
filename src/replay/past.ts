/** Turns the journal into the inputs that a replay gives to the simulation. */
import { DAY, HOUR } from '../lib/duration.js';
import type { Check, Status } from '../model/check.js';
import {
  firstState,
  isChangeOfStatus,
  isFailing,
  SILENCE_TRACK,
  startOfStory,
  traitsBefore,
  type SeenState,
  type Track,
  type Traits,
} from '../model/journal.js';
import type { Silence } from '../model/silence.js';
import { parseTrack } from '../state/journal/lines.js';
import type { TrackText } from '../state/journal/reader.js';
import { parseSilence } from '../state/silences.js';
import { isFromSource, Timeline, type Input } from './timeline.js';

/** Crash loops and the storm guard look back, so the simulation begins this long before what it counts. */
const WARM_UP = HOUR;

/** A check as it is now. */
export interface PresentCheck {
  id: string;
  state: SeenState;
  traits: Traits;
  acknowledgedAt?: number;
}

export interface Recording {
  checks: readonly PresentCheck[];
  tracks: readonly TrackText[];
  /** Those that are stored now, as JSON. */
  silences: readonly string[];
  journalSince: number;
  since: number;
  until: number;
}

export interface Past {
  timeline: Timeline;
  start: number;
  silences: Silence[];
  changes: number;
  /** How many checks have lost changes of this span for having too many. */
  cut: number;
}

const DOES: Partial<Record<SeenState, Input['does']>> = { absent: 'vanish', none: 'forget' };

export function checkOf({ origin: _origin, holdMs, output = '', ...names }: Traits, status: Status): Check {
  // Fields that are spelled out lie in the object itself, where they are quicker to read.
  const { datacenter, node, serviceId, checkId, service, check: name, tags, labels, consul } = names;
  const usual = {
    datacenter,
    node,
    serviceId,
    checkId,
    service,
    check: name,
    tags,
    labels,
    consul,
    sender: undefined,
    status,
    output,
    notes: '',
  };
  const check: Check = Object.assign(usual, names);
  if (holdMs !== undefined) check.sender = { holdMs };
  return check;
}

/** Gives the same object for as long as the traits stay. */
function reportMaker(id: string): (traits: Traits, status: Status) => Input {
  let known: Traits | undefined;
  let made: Partial<Record<Status, Input>> = {};
  return (traits, status) => {
    if (traits !== known) [known, made] = [traits, {}];
    return (made[status] ??= { id, does: 'report', origin: traits.origin, check: checkOf(traits, status) });
  };
}

/** The traits before the first entry, and then after each. */
function traitsAlong(track: Track, present: Traits | undefined): (Traits | undefined)[] {
  const along = [present];
  for (const entry of track.toReversed()) along.push(traitsBefore(entry, along.at(-1)));
  return along.reverse();
}

function addCheck(past: Past, id: string, whole: Track, present: PresentCheck | undefined, span: Recording) {
  const start = startOfStory(whole, span.since - WARM_UP);
  const track = whole.slice(start);
  const along = traitsAlong(track, present?.traits);
  const reportOf = reportMaker(id);
  let latest = -Infinity;
  const add = (
    at: number,
    does: Input['does'],
    traits: Traits | undefined,
    state: SeenState,
    reactionMs?: number,
  ) => {
    // A derived check is worked out afresh, so only what a person did to it is an input.
    const isDerived = traits?.origin === 'derived' && isFromSource(does);
    if (!traits || isDerived || at > span.until) return;
    // Instances' clocks may differ a little, and a check's own order is the true one.
    latest = Math.max(at, latest);
    const report = reportOf(traits, state === 'absent' || state === 'none' ? 'passing' : state);
    past.timeline.add(latest, does === 'report' ? report : { ...report, does, reactionMs });
  };

  const first = firstState(track) ?? present?.state ?? 'none';
  if (first === 'passing' || track[0]?.kind === 'cut') add(-Infinity, 'report', along[0], 'passing');
  else if (isFailing(first)) {
    // It failed before the journal began, so its pages are taken to be long past.
    add(span.journalSince - DAY, 'report', along[0], first);
    if ((present?.acknowledgedAt ?? Infinity) < span.journalSince)
      add(span.journalSince - DAY + HOUR, 'acknowledge', along[0], first);
  }

  let openedAt: number | undefined;
  for (const [index, entry] of track.entries()) {
    const { at } = entry;
    const traits = along[index + 1] ?? along[index];
    const counts = at >= span.since && at <= span.until;
    if (entry.kind === 'change') {
      const does = entry.announced ? 'take over' : entry.unlisted ? 'unlist' : DOES[entry.to];
      add(at, does ?? 'report', traits, entry.to);
      if (counts && isChangeOfStatus(entry) && traits?.origin !== 'derived') past.changes++;
    } else if (entry.kind === 'opened') openedAt = at;
    else if (entry.kind === 'acknowledged') add(at, 'acknowledge', traits, 'none', at - (openedAt ?? at));
    else if (entry.kind === 'unacknowledged') add(at, 'unacknowledge', traits, 'none');
    else if (entry.kind === 'cut' && counts) past.cut++;
  }
}

/** Each version of a silence is in force from when the one before it was replaced, until its own turn came. */
function silencesOf(present: readonly string[], tracks: readonly Track[], from: number): Silence[] {
  const versions = tracks
    .flat()
    .flatMap((entry) => (entry.kind === 'silence' ? { json: entry.json, until: entry.at } : []))
    .concat(present.map((json) => ({ json, until: Infinity })));
  const replacedAt = new Map<string, number>();
  return versions.flatMap(({ json, until }, index) => {
    const silence = parseSilence(json);
    const startsAt = Math.max(silence.startsAt, replacedAt.get(silence.id) ?? silence.createdAt);
    const end = Math.min(silence.endsAt ?? Infinity, until);
    replacedAt.set(silence.id, until);
    if (end <= Math.max(startsAt, from)) return [];
    return { ...silence, id: `${silence.id}.${index}`, startsAt, endsAt: end < Infinity ? end : undefined };
  });
}

export function pastOf(recording: Recording): Past {
  const past: Past = { timeline: new Timeline(), start: recording.since, silences: [], changes: 0, cut: 0 };
  const untracked = new Map(recording.checks.map((check) => [check.id, check]));
  const ofSilences: Track[] = [];
  // Each change looks its id up, and copies that lie side by side in memory are quicker to reach.
  const ids = structuredClone(recording.tracks.map(([id]) => id));
  for (const [index, [, lines]] of recording.tracks.entries()) {
    const id = ids[index] ?? '';
    if (id.startsWith(SILENCE_TRACK)) ofSilences.push(parseTrack(lines));
    else addCheck(past, id, parseTrack(lines), untracked.get(id), recording);
    untracked.delete(id);
  }
  for (const [id, check] of untracked) addCheck(past, id, [], check, recording);

  past.start = Math.min(past.start, past.timeline.earliest) - WARM_UP;
  past.silences = silencesOf(recording.silences, ofSilences, past.start);
  return past;
}
