/** Reads the webhooks of Opsgenie and of Jira Service Management. */
import { UserError } from '../../src/lib/errors.js';
import { isSameSecret } from '../../src/lib/same-secret.js';
import type { IncidentNews } from '../../src/model/response.js';
import type { ReceiveContext, Settings, Values } from '../contract.js';
import { fitKey } from '../kit/alerts.js';
import { bodyOf, fieldsOf, textOf } from './payload.js';

export const ALIAS_LIMIT = 512;
/** As consul-alerts named itself, so that rules which match on it still do. */
export const SOURCE = 'consul';
const NEWS = new Map<string, IncidentNews['what']>([
  ['acknowledge', 'acknowledged'],
  ['unacknowledge', 'unacknowledged'],
  ['close', 'resolved'],
  ['delete', 'resolved'],
  ['create', 'opened'],
]);
/** Who an action is put down to when no person made it. */
const NO_PERSON = /^(System|Alert API)$/i;

export const NEWS_SETTINGS = {
  'webhook-secret': {
    secret: true,
    description: 'What a webhook that calls Tocsin sends in a custom header.',
  },
} as const satisfies Settings;

type Context = ReceiveContext<Values<typeof NEWS_SETTINGS>>;

/** Nothing is signed, and the header's name is the user's choice. */
function checkSecret({ settings: { 'webhook-secret': secret }, headers }: Context): void {
  const given = Object.values(headers).flatMap((value) => [
    String(value),
    String(value).replace(/^Bearer +/i, ''),
  ]);
  if (!secret || !given.some((value) => isSameSecret(value, secret)))
    throw new UserError('no header holds webhook-secret; send it as X-Webhook-Secret', 401);
}

/** It is documented in nanoseconds, beside a `createdAt` in milliseconds. */
function millisecondsOf(time: unknown): number | undefined {
  const number = Number(time);
  if (!(number > 0)) return undefined;
  return number > 1e16 ? number / 1e6 : number;
}

export function readOpsgenieNews(context: Context): IncidentNews[] {
  checkSecret(context);
  const body = bodyOf(context.bytes);
  const { alias, username, updatedAt } = fieldsOf(body.alert);
  const what = NEWS.get(String(body.action).toLowerCase());
  const author = NO_PERSON.test(String(username)) ? undefined : textOf(username);
  // The outer source is the action's: what an API call gave as its own, and empty for a person's click.
  const isOurOwn = fieldsOf(body.source).name === SOURCE;
  if (!what || (what !== 'opened' && isOurOwn)) return [];
  const concerns = (key: string) => fitKey(key, ALIAS_LIMIT).toWellFormed() === alias;
  return [{ what, concerns, author, at: millisecondsOf(updatedAt) }];
}
