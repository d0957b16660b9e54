/** Tells a chat who has taken an alert on. It must not look like a new failure. */
import type { Notification } from '../../src/model/alert.js';
import { ACKNOWLEDGED_COLOR, linkToAll } from '../kit/alerts.js';
import { oneLine } from '../kit/text.js';
import { LONGEST_COMMENT, type Card } from './card.js';
import { censusOf } from './census.js';
import { nameText, scopeOf } from './extent.js';
import { shorten } from './gist.js';
import { subjectOf } from './names.js';
import { present } from './phrases.js';

const MOST_NAMED = 3;

const distinct = (texts: (string | undefined)[]) => [...new Set(present(...texts))].slice(0, MOST_NAMED);

export function acknowledgementCard(notification: Notification): Card {
  const { items, defaultDatacenter } = notification;
  const alerts = items.map(({ alert }) => alert);
  const authors = distinct(items.map(({ acknowledgement }) => acknowledgement?.author));
  const comments = distinct(items.map(({ acknowledgement }) => acknowledgement?.comment));
  const { what, where } = scopeOf(censusOf(alerts), defaultDatacenter);
  const names = () => alerts.map((alert) => nameText(subjectOf(alert, defaultDatacenter))).join('; ');
  return {
    state: `ACKNOWLEDGED${authors.length > 0 ? ` by ${authors.map(nameText).join(', ')}` : ''}`,
    color: ACKNOWLEDGED_COLOR,
    closed: false,
    headline: alerts.length > MOST_NAMED ? what + where : names(),
    facts: [
      ...comments.map((comment) => shorten(oneLine(comment), LONGEST_COMMENT)),
      'Reminders and escalation have stopped.',
    ],
    url: linkToAll(notification),
  };
}
