/** Judges each request as it arrives: may this be said, here and now? */
import { correctedPlaces, type Alert, type Change } from './alert.js';
import { Breach, type Item, type Receiver, type Request, type Thread } from './receivers.js';
import { familyOf } from './settings.js';
import type { Truth } from './truth.js';

const isFailure = ({ kind }: Item) => kind === 'problem' || kind === 'reminder';
const arrives = ({ fate }: Request) => fate === 'taken' || fate === 'lost';
/** A 429 that is no reason yet to tell a fallback. It takes 90 s, which outlasts one retry. */
const isPacing = ({ shutMs = Infinity }: Request) => shutMs <= 90_000;

/** A notice of flapping says that it is one, and the steady failure that follows does not. */
const isWordedAs = ({ alert, isNotice, isLoop }: Change, { isFlapping }: Item) =>
  !alert.check.flapNotice || isFlapping === Boolean(isNotice || isLoop);

export function judgeRequest(truth: Truth, request: Request): void {
  const receiver = truth.receiver(request.place);
  truth.order++;
  receiver.busyUntil = Math.max(receiver.busyUntil, truth.now + request.latencyMs);
  if (request.fate !== 'taken') receiver.troubledAt = truth.now + request.latencyMs;
  if (request.fate !== 'taken' && !isPacing(request)) receiver.hasFailed = true;
  if (request.fate === 'lost') receiver.doubts++;
  for (const { path } of request.members ?? request.items) receiver.told(path).triedAt = truth.now;

  if (request.action !== 'send') {
    const thread = receiver.threads.get(request.key ?? '');
    if (thread && arrives(request)) thread.isAcknowledged = request.action === 'acknowledge';
    if (thread?.isAcknowledged && request.action === 'acknowledge') judgeAcknowledgement(thread);
    if (request.action === 'unacknowledge') {
      noteReopening(truth, request);
      receiver.reopening.set(request.key, truth.now + request.latencyMs);
    }
  } else {
    for (const item of request.items) {
      // A digest of unknown fate is repeated whole, so only its last word on a check can be judged.
      const told = receiver.told(item.path);
      if (told.doubts > 0 && item !== request.items.findLast(({ path }) => path === item.path)) {
        if (isFailure(item) && arrives(request)) told.order = truth.order;
        else if (isFailure(item)) judgeFailure(truth, receiver, request, item);
      } else if (!isFailure(item)) judgeClosing(truth, receiver, request, item);
      else if (request.members) judgeGroupIncident(truth, receiver, request);
      else judgeFailure(truth, receiver, request, item);
    }
  }
  if (request.fate === 'lost')
    for (const { path } of request.members ?? request.items) receiver.told(path).doubts++;
  if (request.action === 'send' && arrives(request)) noteRewinds(receiver, request);
}

function noteRewinds(receiver: Receiver, { items, fate, latencyMs }: Request): void {
  for (const [at, { path }] of items.entries()) {
    if (fate === 'taken' && latencyMs === 0) receiver.told(path).mayRewind = false;
    else if (items.findIndex((item) => item.path === path) < at) receiver.told(path).mayRewind = true;
  }
}

/** An acknowledged incident wakes nobody, so somebody must have acknowledged what it stands for. */
function judgeAcknowledgement({ members, place, key }: Thread): void {
  const alerts = [...members.values()].map(({ change }) => change.alert).filter(({ isOver }) => !isOver);
  if (
    alerts.length > 0 &&
    !alerts.some((alert) => alert.acknowledgedAt !== undefined || alert.mayHaveBeenWoken)
  )
    throw new Breach('acknowledgement', `${key} was acknowledged at ${place}, though nobody holds it`);
}

function judgeFailure(truth: Truth, receiver: Receiver, request: Request, item: Item): void {
  const { path, status, since, kind } = item;
  const { place } = receiver;
  const told = receiver.told(path);
  const alike = (truth.changes.get(path) ?? []).filter(
    (one) => one.status === status && one.from <= since && since <= one.at && isWordedAs(one, item),
  );
  // Failures that began at one moment differ only in their output.
  const report = Math.max(...alike.flatMap((one) => (one.report <= item.report ? one.report : [])));
  const fitting = report < 0 ? alike : alike.filter((one) => one.report === report);
  const { order = 0 } = told.change ?? {};
  const untold = fitting.filter(
    (one) =>
      one.order > order && one.alert.wasAnnounced && !(told.isClosed && one.alert === told.change?.alert),
  );
  const newer =
    untold.find((one) => request.fate !== 'refused' || one.order > (told.refusal?.change.order ?? 0)) ??
    untold[0];
  const change = kind === 'reminder' ? fitting.at(-1) : (newer ?? fitting.at(-1));
  if (!change)
    throw new Breach('false page', `${place} was told that ${path} is ${status}, which never held`);
  const { alert } = change;
  const isReopening = receiver.reopening.get(request.key) === truth.now;
  if (!isReopening && truth.isMuted(change))
    throw new Breach('mute', `${place} was told of ${path}, which is muted`);

  if (!mayHear(truth, alert, place) && !wasAllowedBefore(truth, change, place))
    throw new Breach('routing', `${place} was told of ${path}, which is not its concern yet`);
  const held = truth.open.get(path);
  if (held?.acknowledgedAt !== undefined && place !== 'log' && !isReopening) {
    const isNew = receiver.threadsOf(path).length === 0 && told.doubts === 0;
    if (isNew || kind === 'reminder')
      throw new Breach('acknowledgement', `${place} was woken for ${path}, which is acknowledged`);
  }
  if (
    kind === 'reminder' &&
    (alert.isOver || !alert.hasReminders || item.at > (alert.fadingSince ?? Infinity))
  )
    throw new Breach('reminder', `${place} was reminded of ${path} for no reason`);

  if (request.fate !== 'taken') noteFailure(truth, request, change);
  if (!arrives(request)) return;
  receiver.hear(change, item);
  if (kind === 'problem' && told.times === 1 && request.fate === 'taken') reviveSpent(truth, request, change);
  // The incident is open again, and the manual does not say whether its resolve still ends the acknowledgement.
  if (held?.resolved && familyOf(held.resolved.notifier) === familyOf(request.notifier))
    held.doubtAcknowledgement();
  believe(truth, receiver, receiver.open(request.key ?? path, request.notifier, false), change, request);
}

/** What an allowance kept back is resent once the same destination takes news of another failure. */
function reviveSpent(
  { open, cluster: { settings } }: Truth,
  { place, notifier }: Request,
  taken: Change,
): void {
  for (const { duties, check } of open.values()) {
    for (const duty of check === taken.alert.check ? [] : duties.values()) {
      const { gaveUp, target, places } = duty;
      if (gaveUp?.spentUnder !== settings || places.size > 1 || settings.isOverridden(notifier)) continue;
      if (target.place === place && target.notifier === notifier)
        Object.assign(duty, { gaveUp: undefined, isRevived: true });
    }
  }
}

function mayHear({ now, receivers }: Truth, alert: Alert, place: string): boolean {
  if ((alert.allowed.get(place) ?? Infinity) <= now) return true;
  const hadTrouble = [...receivers.values()].some(
    ({ troubledAt, hasFailed }) => hasFailed && troubledAt >= alert.beganAt,
  );
  return hadTrouble && alert.allowedAsFallback.has(place);
}

/** Whoever is handed an earlier failure of the check is then told how things stand. */
function wasAllowedBefore(truth: Truth, { alert }: Change, place: string): boolean {
  const earlier = truth.changes.get(alert.check.subject.path) ?? [];
  const wasInvolved = [...truth.receivers.values()].some(({ troubledAt }) => troubledAt > -Infinity);
  return (
    wasInvolved &&
    earlier.some(
      (one) =>
        one.alert !== alert && (one.alert.allowed.has(place) || one.alert.allowedAsFallback.has(place)),
    )
  );
}

function believe(truth: Truth, receiver: Receiver, thread: Thread, change: Change, { fate }: Request): void {
  const { path } = change.alert.check.subject;
  thread.members.set(path, { change, order: truth.order });
  thread.isCertain ||= fate === 'taken';
  Object.assign(receiver.told(path), { order: truth.order, believes: change });
}

function judgeGroupIncident(truth: Truth, receiver: Receiver, request: Request): void {
  const { key = '', place, members = [] } = request;
  const changes = members.map(({ path, status, since }) => {
    const all = truth.changes.get(path) ?? [];
    // A member that may have been told, with no answer, is listed with no status of its own.
    const alike = all.filter((one) => one.status === status);
    const dated = alike.filter(({ alert }) => alert.failingFrom === since);
    const change =
      dated.findLast(({ alert }) => alert.wasOwedTo.has(place)) ??
      dated.at(-1) ??
      alike.at(-1) ??
      (receiver.doubts > 0 ? all.at(-1) : undefined);
    if (!change)
      throw new Breach('false page', `${place} was told that ${path} is ${status}, which never held`);
    return change;
  });
  const isQuiet = (change: Change) =>
    truth.open.get(change.alert.check.subject.path)?.acknowledgedAt !== undefined || truth.isMuted(change);
  if (
    !receiver.threads.has(key) &&
    receiver.doubts === 0 &&
    receiver.reopening.get(key) !== truth.now &&
    changes.every(isQuiet)
  )
    throw new Breach('acknowledgement', `${place} was woken for a group that is acknowledged or muted`);
  if (!arrives(request)) {
    for (const change of changes) noteFailure(truth, request, change);
    if (request.fate === 'refused' || hasFewTries(truth, request))
      truth.lateDuties = truth.lateDuties.filter(({ places }) => !places.has(place));
    return;
  }
  const thread = receiver.open(key, request.notifier, true);
  thread.members.clear();
  receiver.groupNewsOrder = truth.order;
  for (const change of changes) believe(truth, receiver, thread, change, request);
}

const hasFewTries = (truth: Truth, { notifier }: Request) =>
  truth.cluster.settings.notifier(notifier)?.['max-retry'] !== undefined;

/** Rule 5: what is refused goes to the fallbacks. Where retries may have run out, either will do. */
function noteFailure(truth: Truth, request: Request, change: Change): void {
  const isRefused = request.fate === 'refused';
  if (!isRefused && (!hasFewTries(truth, request) || isPacing(request))) return;
  // A long run of 429s has the fallbacks told, and gives nothing up.
  const isShut = request.shutMs !== undefined;
  const { alert } = change;
  const { path } = alert.check.subject;
  const { settings } = truth.cluster;
  const { timeout } = settings.notifier(request.notifier) ?? {};
  if (!isShut) truth.receiver(request.place).told(path).refusal = { change, order: truth.order, timeout };
  const isProblem = request.items.some((item) => item.kind === 'problem');
  // A refused digest gives up only its first word on the check, which may be the end of its last failure.
  const { believes, isClosed } = truth.receiver(request.place).told(path);
  const isBehindEnd = request.members
    ? believes?.alert.isOver && !isClosed
    : request.items.some((item) => item.path === path && !isFailure(item));
  for (const duty of truth.duties()) {
    if (duty.change.alert.check !== alert.check || !duty.places.has(request.place) || duty.gaveUp) continue;
    const isThisOne = duty.change.alert === alert && duty.change.status === change.status;
    if (!isThisOne && duty.change.order > change.order) continue;
    const spentUnder = request.isSpent && isThisOne && isProblem && !isBehindEnd ? settings : undefined;
    if (!isShut) duty.gaveUp = { timeout: settings.notifier(duty.target.notifier)?.timeout, spentUnder };
    if (!isThisOne || !isProblem || duty.wasHeld || truth.receiver(request.place).knows(alert)) continue;
    for (const fallback of alert.fallbacksOf(request.place)) {
      const there = truth.receiver(fallback.place);
      const hasIt = (place: string) => (truth.receiver(place).told(path).change?.order ?? 0) >= change.order;
      if (there.told(path).triedAt >= change.at || correctedPlaces(fallback, settings).some(hasIt)) continue;
      const passedOn = truth.owe(alert, 'fallback', fallback, duty.change);
      const isCertain = isRefused || isShut;
      if (passedOn && (!isCertain || isBehindEnd)) passedOn.unless = duty.target;
      if (!isCertain || duty.places.size > 1 || isBehindEnd)
        for (const place of duty.places) passedOn?.places.add(place);
    }
  }
}

/** A request that only prepares an incident to page again uses up that page's tries. */
function noteReopening(truth: Truth, request: Request): void {
  if (request.fate === 'taken' || request.fate === 'refused') return;
  for (const [path, changes] of truth.changes) {
    if (path === request.items[0].path || request.members) noteFailure(truth, request, changes.at(-1)!);
  }
}

function judgeClosing(truth: Truth, receiver: Receiver, request: Request, item: Item): void {
  const { path, since } = item;
  const { place } = receiver;
  const thread = receiver.threads.get(request.key ?? path);
  if (request.reopens) noteReopening(truth, request);
  const isRouted = !receiver.isIncident && truth.recoveries.judge(receiver, item, arrives(request));
  if (!thread) {
    if (isRouted || receiver.isIncident || receiver.doubts > 0 || !arrives(request)) return;
    throw new Breach('once', `${place} was told of the end of ${path}, and knew of no failure`);
  }
  const failing = [...thread.members.values()].filter(
    ({ change: { alert } }) => !alert.isOver && alert.wasAnnounced,
  );
  // An incident is closed while it fails only to be opened again, so that it pages.
  const mayReopen =
    receiver.isIncident &&
    (thread.isAcknowledged ||
      receiver.doubts > 0 ||
      failing.some(
        ({ change, order }) => change.alert.mayHaveBeenWoken || order < change.alert.wokenAtOrder,
      ));
  // A digest of unknown fate is repeated. The failure that followed this end in it is then owed again.
  const isRepeat =
    receiver.told(path).mayRewind &&
    receiver.doubts > 0 &&
    failing.every(({ change }) => since <= change.from);
  if (failing.length > 0 && !mayReopen && !isRepeat)
    throw new Breach('last word', `${thread.key} was closed at ${place} while it fails`);
  for (const member of thread.members.keys()) receiver.told(member).triedAt = truth.now;
  receiver.reopening.set(thread.key, truth.now + request.latencyMs);
  if (arrives(request)) {
    receiver.threads.delete(thread.key);
    if (thread.isGroup) receiver.groupNewsOrder = truth.order;
    else if (failing.length === 0) receiver.told(path).isClosed = true;
    return;
  }
  const isFormer = !truth.cluster.settings.places.has(place);
  if (isFormer && (request.fate === 'refused' || !thread.isCertain)) thread.gaveUp = 'for good';
  else if (request.fate === 'refused' || hasFewTries(truth, request)) thread.gaveUp ??= 'until retried';
}
