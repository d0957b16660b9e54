/** A whole message for people: a title, and a card for each alert or one digest of them all. */
import type { Notification, NotificationItem } from '../../src/model/alert.js';
import { isClosing, linkToAll, tallyOf, worstFirst } from '../kit/alerts.js';
import { acknowledgementCard } from './acknowledgement.js';
import { alertCard, headlineOf } from './alert-card.js';
import { bannerOf, stateOf, type Card, type Surroundings } from './card.js';
import { digestCard, digestOf, FEW_ENOUGH_TO_LIST, type Digest } from './digest.js';
import { shorten } from './gist.js';
import { subjectOf } from './names.js';

const NAMED_IN_TITLE = 3;
const LONGEST_NAME_IN_TITLE = 60;

export interface Brief {
  title: string;
  cards: Card[];
  /** There is more than one alert, so each card needs a heading of its own. */
  several: boolean;
  /** How many alerts did not fit. */
  omitted: number;
  /** The dashboard's list of alerts. */
  url?: string;
}

/** A group's only member is worded as any alert is. */
function soleMember({ group, items }: Notification, incident = false): NotificationItem | undefined {
  const [item] = items;
  if (!group || !item || items.length > 1 || group.failing.length > 1) return undefined;
  const [member] = group.failing;
  const ackUrl = group.ackUrl ?? item.ackUrl;
  if (!incident) return member?.id === item.alert.id && !group.followUp ? { ...item, ackUrl } : undefined;
  if (!member || isClosing(item.alert)) return undefined;
  return { ...item, ackUrl, alert: { ...member, kind: item.alert.kind } };
}

export function isSummedUp({ group, items }: Notification): boolean {
  return group !== undefined || items.length > FEW_ENOUGH_TO_LIST;
}

/** A send renders its subject and its parts apart, and a digest of thousands is too costly to repeat. */
const digests = new WeakMap<readonly NotificationItem[], Digest>();

function knownDigest(notification: Notification, incident = false): Digest {
  let digest = digests.get(notification.items);
  if (!digest || digest.notification.group !== notification.group || digest.incident !== incident) {
    digests.set(notification.items, (digest = digestOf(notification, incident)));
  }
  return digest;
}

function titleOfSeveral(items: readonly NotificationItem[], { defaultDatacenter }: Surroundings): string {
  const isMixed = items.some(({ alert }) => !isClosing(alert));
  const names = items.slice(0, NAMED_IN_TITLE).map(({ alert }, at) => {
    const name = (at === 0 ? headlineOf : subjectOf)(alert, defaultDatacenter);
    const mark = isMixed && isClosing(alert) ? ` (${stateOf(alert).toLowerCase()})` : '';
    return (at === 0 ? name : shorten(name, LONGEST_NAME_IN_TITLE)) + mark;
  });
  const others = items.length - names.length;
  const escalated = items.find(({ unacknowledgedMs }) => unacknowledgedMs) ?? {};
  const state = items[0] && bannerOf(items[0].alert, escalated).state;
  return `${state} (${tallyOf(items).tally}): ${names.join('; ')}${others > 0 ? ` and ${others} more` : ''}`;
}

/** `listed` is how many alerts it may name. */
export function briefOf(
  notification: Notification,
  listed: number,
  around: Surroundings & { incident?: boolean },
): Brief {
  const single = (card: Card) => ({
    title: `${card.state}: ${card.headline}`,
    cards: [card],
    several: false,
    omitted: 0,
  });
  if (notification.acknowledges) return single(acknowledgementCard(notification));
  const sole = soleMember(notification, around.incident);
  if (sole) return single(alertCard(sole, around));
  if (isSummedUp(notification))
    return single(digestCard(knownDigest(notification, around.incident), listed, around));
  const { items } = worstFirst(notification);
  const cards = items.slice(0, listed).map((item) => alertCard(item, around));
  if (items.length === 1 && cards[0]) return single(cards[0]);
  return {
    title: titleOfSeveral(items, around),
    cards,
    several: true,
    omitted: items.length - cards.length,
    url: linkToAll(notification),
  };
}

/** Links are Tocsin's own and stay whole. All other text may hold a check's words. */
export function escapeBrief(brief: Brief, escape: (text: string) => string): Brief {
  const cards = brief.cards.map((card) => ({
    ...card,
    headline: escape(card.headline),
    facts: card.facts.map((fact) => escape(fact)),
    output: card.output && escape(card.output),
    notes: card.notes?.map((piece) => ({ ...piece, text: escape(piece.text) })),
    lists: card.lists?.map((list) => ({ ...list, lines: list.lines.map((line) => escape(line)) })),
  }));
  return { ...brief, title: escape(brief.title), cards };
}
