import { NOTIFIER_TYPES } from '../../../notifiers/index.js';
import { findKey, KEY_TABLE, splitPattern } from './keys.js';
import { fold } from '../../lib/values.js';
import { KEY_PREFIX } from '../../model/consul.js';
import { didYouMean, nearest } from './names.js';
import { notifierKey, settingNames } from './notifier-keys.js';

const NOTIFIER_KEYS = NOTIFIER_TYPES.flatMap((type) =>
  settingNames(type).map((name) => `notifiers/${type}/${name}`),
);

/** Names that tools give to one thing. Of those that a notifier has, the first is suggested. */
const SAME_THING = [
  'service-key api-key api-token auth-token token routing-key integration-key key bot-token access-token',
  'url endpoint base-url host api-url webhook-url webhook hook-url smarthost server smtp-host smtp-server hostname',
  'receivers to channel chat-id room-id topic-arn topic recipients recipient addresses room',
  'sender-email from sender from-address from-email',
  'sender-alias from-name sender-name',
  'username user login auth-username smtp-user smtp-username',
  'password pass auth-password smtp-password',
  'subject-template subject title',
  'body-template body text message html',
  'max-retry max-retries retries',
  'tls-skip-verify insecure-skip-verify insecure',
].map((names) => names.split(' '));

/** The setting that a misspelling, or another tool's name, stands for. */
export function suggestSetting(type: string, written: string): string | undefined {
  const known = settingNames(type);
  const names = SAME_THING.find((group) => group.some((name) => fold(name) === fold(written)));
  return nearest(written, known) ?? names?.find((name) => known.includes(name));
}

/** The key as each pattern of the table would spell it, keeping the parts where the pattern has names. */
function respellings(key: string): string[] {
  const parts = key.split('/');
  const slashes = (text: string) => text.split('/').length - 1;
  const fromTable = KEY_TABLE.map(({ pattern }) => {
    const { start, end, names } = splitPattern(pattern);
    return names === 0
      ? start
      : start + parts.slice(slashes(start), parts.length - slashes(end)).join('/') + end;
  });
  const inNotifiers = ['notifiers', ...parts.slice(1)].join('/');
  return [
    ...fromTable.filter((spelling) => findKey(spelling)),
    ...NOTIFIER_KEYS,
    ...(notifierKey(inNotifiers) ? [inNotifiers] : []),
  ];
}

function suggestKey(key: string): string | undefined {
  // `hosts` selects what `nodes` blacklists, and thresholds use the singular.
  const swapped = key
    .replace('notif-selection/nodes', 'notif-selection/hosts')
    .replace('blacklist/hosts', 'blacklist/nodes');
  const moved = [swapped, `checks/${key}`, `${key}/change-threshold`].find((candidate) => findKey(candidate));
  return (
    nearest(key, respellings(key)) ?? moved ?? NOTIFIER_KEYS.find((known) => known === `notifiers/${key}`)
  );
}

/** What is left of a key after a prefix that is incomplete or misspelt. */
function withoutFaultyPrefix(key: string): string {
  const parts = key.split('/');
  for (const segment of ['consul-alerts', 'config']) if (nearest(parts[0] ?? '', [segment])) parts.shift();
  return parts.join('/');
}

export function explainUnknownKey(key: string): string {
  const inner = withoutFaultyPrefix(key);
  const meant = suggestKey(inner);
  return `unknown key${didYouMean(meant && (inner === key ? meant : KEY_PREFIX + meant))}`;
}

/** Whether known keys lie under this one. `consul kv import` stores a folder's key without its slash. */
export function namesFolder(key: string): boolean {
  const folder = `${key}/`;
  return (
    folder === KEY_PREFIX ||
    KEY_TABLE.some(({ pattern }) => {
      const parts = pattern.split('/');
      const names = key.split('/');
      return (
        names.length < parts.length &&
        names.every((name, at) => name === parts[at] || parts[at]?.startsWith('<'))
      );
    })
  );
}
