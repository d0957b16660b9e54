/** Brings a record of format 1 to format 2, so that nothing pages again and each incident keeps its key. */
import type { Config, Destination } from '../config/config.js';
import { openingOf } from '../model/incident-key.js';
import type { DeadLetter, Episode, Lane, Notice, Plan } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { isClosing, isFailure, isProblem } from './lanes.js';
import { isSameRecipient, remember } from './recipients.js';

type Context = Pick<DecisionContext, 'config' | 'keptSettings' | 'defaultDatacenter'>;
type OldEpisode = Episode & { progress?: { profile: string; remindedAt?: number; steps?: number }[] };
type OldDeadLetter = DeadLetter & { deniedSettings?: string };

/** The destination that a lane of format 1 stood for, opened with the overrides that were kept for it. */
export type OldDestinations = ReadonlyMap<string, Destination>;

/** Format 2 numbers each change, and format 1 none. */
export function needsUpgrade({ episode, lanes = [] }: CheckRecord): boolean {
  if (episode) return episode.failingSince === undefined;
  return lanes.length > 0 && lanes.every(({ given }) => given === undefined);
}

/** Gives a new record, and leaves the stored one as it is. */
export function upgraded(record: CheckRecord, destinations: OldDestinations, context: Context): CheckRecord {
  const old = record.lanes ?? [];
  // A failure is known by its status and its start, and the failures still on their way are numbered in order.
  const failures = old.flatMap(({ dead, owed }) => (dead ? [dead.notice, ...owed] : owed)).filter(isFailure);
  const starts = [...new Set(failures.map(({ since }) => since))].sort((a, b) => a - b);
  const present = starts.length + 2;
  const isPresent = (notice: Notice) =>
    notice.output === undefined && notice.status === record.episode?.announced;
  const numbered = (notice: Notice): Notice =>
    isFailure(notice)
      ? { ...notice, change: isPresent(notice) ? present : starts.indexOf(notice.since) + 2 }
      : notice;

  const lanes: Lane[] = [];
  for (const { dead, owed, ...rest } of old) {
    const destination = destinations.get(rest.destination);
    const lane: Lane = {
      ...rest,
      ...(destination && remember(destination, rest.profile, context)),
      owed: owed.map(numbered),
    };
    if (dead) {
      const { deniedSettings, ...letter } = dead as OldDeadLetter;
      lane.dead = { ...letter, notice: numbered(letter.notice), settings: deniedSettings };
    }
    const untold = lane.dead ? [lane.dead.notice, ...lane.owed] : lane.owed;
    const hasPresent =
      lane.told === record.episode?.announced && !untold.some((one) => isProblem(one) || isClosing(one));
    if (lane.told !== undefined) lane.heard = hasPresent ? present : 1;
    lane.given = Math.max(lane.heard ?? 0, ...untold.map(({ change = 0 }) => change));
    const home = context.defaultDatacenter;
    if (lane.incident) lane.opened = openingOf(record, home);
    // Format 1 passed an acknowledgement on to each open incident, and never took it back.
    if (lane.incident && lane.told && record.episode?.acknowledgement && destination?.channel.acknowledge)
      lane.acknowledged = true;
    addLane(lanes, lane, context.config);
  }
  const episode = record.episode && upgradedEpisode(record, record.episode, present, context);
  return { ...record, episode, lanes: lanes.length > 0 ? lanes : undefined };
}

/** Of two lanes that lead to one incident, the one with the later word stays, and knows what either told. */
function addLane(lanes: Lane[], lane: Lane, config: Config): void {
  const at = lanes.findIndex((other) => other.incident && isSameRecipient(other, lane, config));
  const other = lanes[at];
  if (!other) return void lanes.push(lane);
  const [earlier, later] = (other.given ?? 0) >= (lane.given ?? 0) ? [lane, other] : [other, lane];
  lanes[at] = { ...later, told: later.told ?? earlier.told, unsure: later.unsure ?? earlier.unsure };
}

function upgradedEpisode(record: CheckRecord, old: OldEpisode, change: number, context: Context): Episode {
  const { progress = [], ...episode } = old;
  const names = new Set([...progress, ...(record.lanes ?? [])].flatMap(({ profile }) => profile ?? []));
  const plans = [...names].map((name): Plan => {
    const { remindedAt, steps = 0 } = progress.find(({ profile }) => profile === name) ?? {};
    const taken = context.config.profiles.get(name)?.escalation.slice(0, steps) ?? [];
    const escalation = taken.flatMap(({ afterMs, destinations }) =>
      destinations.map((to) => ({ to: remember(to, name, context), afterMs, done: true as const })),
    );
    return { profile: name, remindedAt, escalation: escalation.length > 0 ? escalation : undefined };
  });
  return { ...episode, failingSince: record.confirmed?.since ?? record.heldSince, change, plans };
}
