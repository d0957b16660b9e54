/** One alert, worded so that its first line alone says what is broken. */
import { counted } from '../../src/lib/counted.js';
import type { Alert, NotificationItem } from '../../src/model/alert.js';
import { serviceOf } from '../../src/model/check.js';
import { plainText } from '../../src/lib/plain-text.js';
import { withoutPage } from '../../src/lib/web-page.js';
import { isClosing, linkTo } from '../kit/alerts.js';
import { oneLine, truncate } from '../kit/text.js';
import { acknowledgementText, bannerOf, changeText, notesOf, sinceText } from './card.js';
import type { Card, Surroundings } from './card.js';
import { gistOf, shorten } from './gist.js';
import { hasDefaultName, isNodeHealth, labelTextOf, subjectOf } from './names.js';
import { lengthText, present, timeText } from './phrases.js';

export const LONGEST_GIST_IN_TITLE = 80;
const LONGEST_SUBJECT = 120;
const LONGEST_FACT = 1000;

const isWebsite = ({ labels, output }: Alert) => Boolean(labels.url) && /^HTTP [A-Z]+ /m.test(output);

/** A site that answers is not down, though its certificate or its content may fail the probe. */
function isDown(alert: Alert): boolean {
  if (alert.status !== 'critical' || alert.flapping) return false;
  return isNodeHealth(alert) || (isWebsite(alert) && !/^[23]\d\d\b/m.test(alert.output));
}

export function shortSubjectOf(alert: Alert, defaultDatacenter: string): string {
  return shorten(subjectOf(alert, defaultDatacenter), LONGEST_SUBJECT);
}

/** `shop is down: 502 Bad Gateway`, or for an alert that has ended just `shop`. */
export function headlineOf(alert: Alert, defaultDatacenter: string): string {
  const subject = shortSubjectOf(alert, defaultDatacenter);
  if (isClosing(alert)) return subject;
  if (isNodeHealth(alert) && isDown(alert)) {
    const services = alert.affectedServices?.length;
    return `${subject} is down${services ? ` (${counted(services, 'service')})` : ''}`;
  }
  const gist = shorten(gistOf(alert.output), LONGEST_GIST_IN_TITLE);
  return `${subject}${isDown(alert) ? ' is down' : ''}${gist && `: ${gist}`}`;
}

function namingFacts(alert: Alert): string[] {
  const { serviceId, labels, affectedServices } = alert;
  const labelText = labelTextOf(alert);
  return present(
    affectedServices && `Affected services: ${affectedServices.join(', ')}`,
    isWebsite(alert) && `URL: ${labels.url}`,
    serviceId && serviceId !== serviceOf(alert) && `Instance: ${serviceId}`,
    labelText && `Labels: ${labelText}`,
  ).map((fact) => truncate(oneLine(fact), LONGEST_FACT));
}

function recoveryWords({ alert, failingSince = NaN, previousStatus }: NotificationItem, zone?: string) {
  const endedAt = Date.parse(alert.since);
  const length = lengthText(endedAt - failingSince);
  const isWhole = isNodeHealth(alert) || isWebsite(alert) || hasDefaultName(alert);
  const [verb, now] = isWhole && previousStatus !== 'warning' ? ['Down', 'back up'] : ['Failing', 'OK again'];
  const gist = gistOf(alert.output);
  return {
    ending: ` is ${now}${length && ` after ${length}`}`,
    facts: present(
      length
        ? `${verb} for ${length}, from ${timeText(failingSince, zone)} to ${timeText(endedAt, zone)}`
        : `Recovered at ${timeText(endedAt, zone)}`,
      gist && `Now: ${gist}`,
    ),
  };
}

function removalWords({ alert }: NotificationItem) {
  const usual = 'The check is no longer registered. It was not seen to recover.';
  return { ending: '', facts: [alert.expired ? truncate(oneLine(alert.output), LONGEST_FACT) : usual] };
}

function failureWords(item: NotificationItem, zone?: string) {
  const { alert, at, previousStatus } = item;
  const since = Date.parse(alert.since);
  const lasted = alert.kind === 'reminder' && !item.unacknowledgedMs ? lengthText(at - since) : '';
  return {
    ending: changeText(alert.status, previousStatus) || (lasted && ` (for ${lasted})`),
    facts: present(
      acknowledgementText(item),
      alert.flapping && `It keeps changing status, and is ${alert.status} now.`,
      sinceText(since, at, zone),
    ),
  };
}

const WORDS = {
  problem: failureWords,
  reminder: failureWords,
  recovery: recoveryWords,
  removed: removalWords,
};

export function alertCard(item: NotificationItem, around: Surroundings): Card {
  const { alert } = item;
  const { ending, facts } = WORDS[alert.kind](item, around.timeZone);
  const card = {
    ...bannerOf(alert, item),
    headline: headlineOf(alert, around.defaultDatacenter) + ending,
    facts: [...facts, ...namingFacts(alert)],
    url: linkTo(alert, around),
  };
  if (card.closed) return card;
  return {
    ...card,
    output: truncate(withoutPage(plainText(alert.output)).trim(), around.outputLimit),
    notes: notesOf(alert.notes, around.outputLimit),
    ackUrl: item.acknowledgement ? undefined : item.ackUrl,
  };
}
