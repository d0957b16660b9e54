/** Plays a scenario, and judges each expectation. */
import type { Config } from '../../config/config.js';
import { didYouMean, nearest } from '../../config/keys/names.js';
import { DAY, formatDuration, HOUR } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { alertId, checkPath, type Check } from '../../model/check.js';
import type { Silence } from '../../model/silence.js';
import { storyOf, type Outcome } from '../outcome.js';
import { play } from '../play.js';
import { Timeline, type Input } from '../timeline.js';
import type { Change, Expectation, Scenario } from './read.js';

const ANYONE = 'anyone';

/** `afterMs` counts from the scenario's start. */
export interface ScenarioPage {
  afterMs: number;
  destination: string;
  subjects: string[];
}

export interface Verdict {
  ok: boolean;
  expected: string;
  found: string;
}

type Step = Pick<Input, 'does' | 'check'> & { at: number };
type TimedInput = Input & Step;

function checkAfter(change: Change, earlier: Check | undefined, datacenter: string): Check {
  const { node, service, serviceId = service, check, status } = change;
  return {
    datacenter: change.datacenter ?? datacenter,
    node,
    service: service || (earlier?.service ?? serviceId),
    serviceId,
    checkId: check,
    check,
    status: status === 'gone' ? 'passing' : status,
    tags: change.tags ?? earlier?.tags ?? [],
    labels: change.labels ?? earlier?.labels ?? {},
    output: '',
    notes: '',
  };
}

/** Every check passes until its first event, and keeps its tags and labels from one event to the next. */
function changesOf({ events, start }: Scenario, datacenter: string): Step[] {
  const latest = new Map<string, Check>();
  const [ends, steps]: [Step[], Step[]] = [[], []];
  for (const event of events.toSorted((a, b) => a.at - b.at)) {
    if (!('status' in event)) continue;
    const id = alertId(checkAfter(event, undefined, datacenter));
    const check = checkAfter(event, latest.get(id), datacenter);
    const passing: Check = { ...check, status: 'passing' };
    if (!latest.has(id)) steps.push({ at: start - HOUR, does: 'report', check: passing });
    latest.set(id, check);
    steps.push({ at: start + event.at, does: event.status === 'gone' ? 'vanish' : 'report', check });
    if (event.for === 0) throw new UserError(`${checkPath(check)}: for must be more than zero`);
    if (event.for) ends.push({ at: start + event.at + event.for, does: 'report', check: passing });
  }
  return ends.concat(steps);
}

function timelineOf(inputs: readonly TimedInput[]): Timeline {
  const timeline = new Timeline();
  for (const input of inputs) timeline.add(input.at, input);
  return timeline;
}

function pagesOf(outcome: Outcome, start: number): ScenarioPage[] {
  const pages = new Map<unknown, ScenarioPage>();
  for (const id of outcome.stories.keys()) {
    const { subject, outages } = storyOf(outcome, id);
    for (const telling of outages.flatMap(({ tellings }) => tellings)) {
      const { at, destination, shared } = telling;
      const key = shared === undefined ? telling : `${shared} ${destination}`;
      const { afterMs = Infinity, subjects = [] } = pages.get(key) ?? {};
      pages.set(key, {
        afterMs: Math.min(afterMs, at - start),
        destination,
        subjects: [...subjects, subject],
      });
    }
  }
  return [...pages.values()].sort((a, b) => a.afterMs - b.afterMs);
}

/** A mistyped name would make every `not-paged` come true. */
function refuseUnknown(what: string, written: string, known: readonly string[]): void {
  if (known.includes(written)) return;
  const hint = didYouMean(nearest(written, known)) || `; it has ${known.slice(0, 10).join(', ')}`;
  throw new UserError(`${what} "${written}"${hint}`);
}

function judge({ notifier, times, about, after, by }: Expectation, pages: readonly ScenarioPage[]): Verdict {
  const theirs = pages.filter(
    ({ destination, subjects }) =>
      (notifier === ANYONE || destination.split('~', 1)[0] === notifier) &&
      (!about || subjects.includes(about)),
  );
  const inTime = theirs.filter(({ afterMs }) => afterMs >= after && afterMs <= (by ?? Infinity)).length;
  const who =
    notifier !== ANYONE
      ? `${notifier} is${times === 0 ? ' not' : ''}`
      : times === 0
        ? 'nobody is'
        : 'somebody is';
  const expected = [
    `${who} paged`,
    times && (times === 1 ? 'once' : `${times} times`),
    about && `about ${about}`,
    after && `after ${formatDuration(after)}`,
    by !== undefined && `${after ? 'and ' : ''}by ${formatDuration(by)}`,
  ];
  const moments = theirs.slice(0, 5).map(({ afterMs }) => formatDuration(afterMs));
  const more = theirs.length > moments.length ? ` and ${theirs.length - moments.length} more times` : '';
  return {
    ok: times === undefined ? inTime > 0 : inTime === times,
    expected: expected.filter(Boolean).join(' '),
    found: theirs.length === 0 ? 'never paged' : `paged at ${moments.join(', ')}${more}`,
  };
}

/** It runs until a day after the last time that the scenario names. */
export async function runScenario(scenario: Scenario, config: Config, defaultDatacenter: string) {
  const { start, events, expectations } = scenario;
  const steps = changesOf(scenario, defaultDatacenter);
  const silences = events.flatMap((event, index): Silence | [] => {
    if (!('silence' in event)) return [];
    const startsAt = start + event.at;
    return {
      id: String(index),
      match: event.silence,
      createdAt: startsAt,
      startsAt,
      endsAt: startsAt + event.for,
    };
  });
  const times = [...steps.map(({ at }) => at - start), ...expectations.map(({ after, by }) => by ?? after)];
  const until = start + times.reduce((last, time) => Math.max(last, time), 0) + DAY;
  const playAll = (inputs: TimedInput[]) =>
    play(
      { timeline: timelineOf(inputs), start: start - HOUR, silences },
      { config, defaultDatacenter, wallOffset: 0, until },
    );

  // A service's or a node's own alert has a name only once it has been derived.
  const inputs = steps.map((step): TimedInput => ({ ...step, id: alertId(step.check), origin: 'consul' }));
  let outcome = await playAll(inputs);
  const named = [
    ...inputs.map(({ id, check }) => ({ id, subject: checkPath(check) })),
    ...Array.from(outcome.stories, ([id, { subject }]) => ({ id, subject })),
  ];
  const subjects = [...new Set(named.map(({ subject }) => subject))];
  const [first] = inputs;
  const acknowledgements = events.flatMap((event) => {
    if (!('acknowledge' in event)) return [];
    refuseUnknown('acknowledge: the scenario has no check', event.acknowledge, subjects);
    const ids = new Set(named.flatMap(({ id, subject }) => (subject === event.acknowledge ? id : [])));
    const at = start + event.at;
    return first ? [...ids].map((id): TimedInput => ({ ...first, id, at, does: 'acknowledge' })) : [];
  });
  if (acknowledgements.length > 0) outcome = await playAll([...inputs, ...acknowledgements]);

  for (const { notifier, about } of expectations) {
    refuseUnknown('the configuration has no notifier', notifier, [...config.notifiers.keys(), ANYONE]);
    if (config.notifiers.get(notifier)?.channel.passive)
      throw new UserError(`${notifier} only keeps a record and wakes nobody, so it is never paged`);
    if (about) refuseUnknown('about: the scenario has no check', about, subjects);
  }
  const pages = pagesOf(outcome, start);
  return { verdicts: expectations.map((expectation) => judge(expectation, pages)), pages };
}
