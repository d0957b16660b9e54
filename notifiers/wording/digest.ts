/** A group, or a large batch, as one card. */
import type { Alert, Notification, NotificationItem } from '../../src/model/alert.js';
import { worstStatus } from '../../src/model/check.js';
import { ackUrlOf, isClosing, linkToAll } from '../kit/alerts.js';
import { headlineOf, shortSubjectOf } from './alert-card.js';
import { acknowledgementText, bannerOf, changeText, notesOf, sinceText, stateOf } from './card.js';
import type { Card, Surroundings } from './card.js';
import { censusOf, sharedIn, type Census } from './census.js';
import { causeInTitle, causeLines, countLines, nameText, scopeOf } from './extent.js';
import { isNodeHealth } from './names.js';
import { lengthText, present, timeText } from './phrases.js';

/** More alerts than this are summed up, also where nothing groups them. */
export const FEW_ENOUGH_TO_LIST = 10;
const EXAMPLES = 5;

/** All that a digest knows. It is worked out once, and worded as often as it takes to fit a limit. */
export interface Digest {
  notification: Notification;
  incident: boolean;
  failing: Census;
  ended: Census;
  /** The failures that the destination has not heard of as they are now. */
  fresh: Census;
  /** `20 new, 3 recovered` */
  changes: string;
  news: Pick<Alert, 'kind' | 'status'>;
  /** The item whose escalation, earlier status and acknowledgement count for all. */
  lead: Partial<NotificationItem>;
  since: number;
  at: number;
}

function changeOf({ alert: { kind, status }, previousStatus }: NotificationItem): string | undefined {
  if (kind === 'problem') return changeText(status, previousStatus) ? `now ${status}` : 'new';
  return { reminder: undefined, recovery: 'recovered', removed: 'removed' }[kind];
}

function changesOf(items: readonly NotificationItem[]): string {
  const changes = items.map(changeOf);
  return ['new', 'now critical', 'now warning', 'recovered', 'removed']
    .map((change) => [changes.filter((each) => each === change).length, change] as const)
    .flatMap(([count, change]) => (count > 0 ? `${count} ${change}` : []))
    .join(', ');
}

/** `incident` says that the one item stands for the whole group, and is no member. */
export function digestOf(notification: Notification, incident: boolean): Digest {
  const { group, items } = notification;
  const alerts = items.map(({ alert }) => alert);
  // A member may have failed and recovered since the last word, and only its latest news is true.
  const latest = [...new Map(alerts.map((alert) => [alert.id, alert])).values()];
  const open = latest.filter((alert) => !isClosing(alert));
  const inOrder = (some: Alert[]) => some.sort((a, b) => Date.parse(a.since) - Date.parse(b.since));
  const members = incident ? [] : latest;
  const failing = group && (group.failing.length > 0 || incident) ? group.failing : inOrder(open);
  const isOver = incident ? open.length === 0 : failing.length === 0;
  const status = isOver ? 'passing' : worstStatus([...failing, ...open].map((alert) => alert.status));
  const closing = alerts.some(({ kind }) => kind === 'recovery') ? 'recovery' : 'removed';
  const isNews = open.some((alert) => alert.kind === 'problem' && alert.status === status);
  const began = (item: NotificationItem) => item.failingSince ?? Date.parse(item.alert.since);
  const escalated = items.find(({ unacknowledgedMs }) => unacknowledgedMs);
  const told = items.filter(({ alert }) => !isClosing(alert));
  return {
    notification,
    incident,
    failing: censusOf(isOver ? [] : failing),
    ended: censusOf(members.filter(isClosing)),
    fresh: censusOf(group?.followUp ? members.filter(({ kind }) => kind === 'problem') : []),
    changes: changesOf(
      incident ? [] : group?.followUp ? items : items.filter((it) => changeOf(it) !== 'new'),
    ),
    news: { status, kind: isOver ? closing : isNews ? 'problem' : 'reminder' },
    lead: {
      unacknowledgedMs: escalated?.unacknowledgedMs,
      previousStatus: incident ? items[0]?.previousStatus : undefined,
      acknowledgement: told.every((item) => item.acknowledgement) ? told[0]?.acknowledgement : undefined,
    },
    since:
      group?.since ?? (isOver ? items : told).reduce((first, it) => Math.min(first, began(it)), Infinity),
    at: items.reduce((last, { at }) => Math.max(last, at), 0),
  };
}

function listOf(heading: string, census: Census, most: number, lineOf: (alert: Alert) => string) {
  const enough = census.total <= FEW_ENOUGH_TO_LIST ? census.total : Math.max(EXAMPLES, census.causes.length);
  const lines = census.examples.slice(0, Math.min(most, enough)).map(lineOf);
  return lines.length > 0 ? [{ heading, lines, omitted: census.total - lines.length }] : [];
}

function endedList({ ended }: Digest, most: number, { defaultDatacenter }: Surroundings) {
  const isMixed = new Set(ended.examples.map(({ kind }) => kind)).size > 1;
  const heading = isMixed ? 'Ended' : ended.examples[0]?.kind === 'removed' ? 'Removed' : 'Recovered';
  const mark = (alert: Alert) => (isMixed ? ` (${stateOf(alert).toLowerCase()})` : '');
  return listOf(heading, ended, most, (alert) => headlineOf(alert, defaultDatacenter) + mark(alert));
}

/** ` (label.team=pay)`, unless the title says as much already. */
function groupText({ notification: { group } }: Digest, census: Census): string {
  if (!group || group.storm) return '';
  const isSaid = [`service=${sharedIn(census.services, census)}`, `node=${sharedIn(census.nodes, census)}`];
  return isSaid.includes(group.name) || !group.name ? '' : ` (${nameText(group.name)})`;
}

function overWords(digest: Digest, most: number, around: Surroundings) {
  const { ended, since, at, notification, news, changes } = digest;
  const { group } = notification;
  const { what, where } = scopeOf(ended, around.defaultDatacenter);
  // Without a group, the start is known only if the items tell it.
  const isTimed = group ?? notification.items.every(({ failingSince }) => failingSince !== undefined);
  const length = isTimed && news.kind === 'recovery' ? lengthText(at - since) : '';
  const named = group && !group.storm ? nameText(group.name) : 'all checks of the storm';
  const unheard = notification.items.find(({ alert }) => !isClosing(alert));
  const subject = ended.total > 0 ? what + where + groupText(digest, ended) : named;
  return {
    headline: subject + (length && ` after ${length}`),
    facts: present(
      group && 'Nothing in this group is failing any more.',
      length && `Failing for ${length}, since ${timeText(since, around.timeZone)}`,
      changes.includes('removed') && `${changes}. What was removed was not seen to recover.`,
      ...countLines(ended),
      unheard &&
        `Failed and ended since the last message, for example: ${headlineOf(unheard.alert, around.defaultDatacenter)}`,
    ),
    lists: endedList(digest, most, around),
  };
}

function failingWords(digest: Digest, most: number, around: Surroundings) {
  const { failing, fresh, changes, news, lead, notification } = digest;
  const { what, where } = scopeOf(failing, around.defaultDatacenter);
  const areNodes = failing.examples.every(isNodeHealth);
  const marked = (name: typeof headlineOf) => (alert: Alert) =>
    name(alert, around.defaultDatacenter) + (alert.status === news.status ? '' : ` (${alert.status})`);
  // A cause that all have word for word is said once.
  const isAlike = failing.causes.length === 1 && !failing.causes[0]?.text.includes('*');
  const lineOf = marked(isAlike && !areNodes ? shortSubjectOf : headlineOf);
  const [first] = failing.examples;
  const others = { ...failing, total: failing.total - 1, examples: failing.examples.slice(1) };
  return {
    headline: present(
      `${what} ${areNodes ? 'down' : 'failing'}${where}${groupText(digest, failing)}`,
      !areNodes && causeInTitle(failing),
      changes ? ` (${changes})` : changeText(news.status, lead.previousStatus),
    ).join(''),
    facts: present(
      acknowledgementText(lead),
      ...causeLines(failing),
      sinceText(digest.since, digest.at, around.timeZone),
      ...countLines(failing),
      first && `First to fail: ${marked(headlineOf)(first)}`,
    ),
    lists: [
      ...(fresh.total > 0
        ? listOf('New', fresh, most, lineOf)
        : listOf('Also failing', others, most, lineOf)),
      ...endedList(digest, most, around),
    ],
    notes: notesOf(sharedIn(failing.notes, failing) ?? '', around.outputLimit),
    ackUrl: ackUrlOf(notification),
  };
}

/** `most` is how many alerts each of its lists may name. */
export function digestCard(digest: Digest, most: number, around: Surroundings): Card {
  const banner = bannerOf(digest.news, digest.lead);
  return {
    ...banner,
    ...(banner.closed ? overWords : failingWords)(digest, most, around),
    url: linkToAll(digest.notification),
  };
}
