/** Every key of the namespace but the notifiers' settings, which each notifier declares by itself. */
import { z } from 'zod';
import { formatDuration } from '../../lib/duration.js';
import { matcherAdvice } from '../../model/matcher-advice.js';
import { cleanText, httpUrl, json, text, textList } from '../../lib/values.js';
import { zoneName } from '../../lib/zone-name.js';
import { windowSchema } from '../../model/window.js';
import {
  BOOLEAN,
  DURATION,
  INTERVAL,
  MARKER,
  PROFILE_NAME,
  REGEX_LIST,
  REGEX_MAP,
  SECRET_URL,
  type Format,
} from './formats.js';
import { didYouMean, nearest } from './names.js';
import {
  flapSchema,
  httpCodeSchema,
  inhibitSchema,
  maintenanceSchema,
  PROFILE_FIELDS,
  profileSchema,
  routesSchema,
  serviceRuleSchema,
  stormSchema,
} from './schemas.js';
import { VERIFY_CODES } from './verify-codes.js';
import { DEFAULT_EVENT_TIMEOUT_MS } from '../../sources/consul/events/queue.js';

export interface Key<T = unknown> extends Format<T> {
  /** Parts in angle brackets stand for names, which may hold slashes. */
  pattern: string;
  description: string;
  /** As it would be written. */
  default?: string;
  secret?: true;
  /** It runs a command or names a file. */
  privileged?: true;
}

export interface KeyWithDefault<T> extends Key<T> {
  default: string;
}

const table: Key[] = [];
export const KEY_TABLE: readonly Key[] = table;

function key<T>(pattern: string, format: Format<T>, description: string, traits?: Partial<Key<T>>): Key<T> {
  const entry = { pattern, description, ...format, ...traits };
  table.push(entry);
  return entry;
}

function keyOr<T>(
  pattern: string,
  format: Format<T>,
  fallback: string,
  description: string,
): KeyWithDefault<T> {
  return Object.assign(key(pattern, format, description), { default: fallback });
}

const CHECK_PATH = '<node>/<serviceId>/<checkId>';

function threshold(scope: string, of: string) {
  return key(`checks/${scope}/change-threshold`, DURATION, `The change threshold of ${of}.`);
}

function blacklist(kind: string, name: string, noun: string) {
  return {
    exact: key(`checks/blacklist/${kind}/${name}`, MARKER, `Mutes checks by the ${noun}.`),
    patterns: key(`checks/blacklist/${kind}`, REGEX_LIST, `Mutes where an expression matches the ${noun}.`),
  };
}

function selection(kind: string, name: string, noun: string) {
  return {
    exact: key(`notif-selection/${kind}/${name}`, PROFILE_NAME, `Selects a profile by the ${noun}.`),
    patterns: key(
      `notif-selection/${kind}`,
      REGEX_MAP,
      `Selects a profile by the first expression that matches the ${noun}.`,
    ),
  };
}

export const KEYS = {
  checksEnabled: keyOr('checks/enabled', BOOLEAN, 'true', 'False mutes every check.'),
  threshold: keyOr('checks/change-threshold', DURATION, '60', 'How long a status must hold to be announced.'),
  thresholdOverrides: [
    threshold(`single/${CHECK_PATH}`, 'one check on one node, with `_` for no service. It beats all others'),
    threshold('check/<checkId>', 'a check on any node. It beats those of services and nodes'),
    threshold('service/<serviceId>', "a service's checks. It beats that of a node"),
    threshold('node/<node>', "a node's checks"),
  ] as const,
  maintenance: keyOr(
    'checks/maintenance',
    { format: 'mute or alert', schema: maintenanceSchema },
    'mute',
    "Whether Consul's maintenance mode mutes a node or service, or is announced as a failing check.",
  ),
  expirePassing: key(
    'checks/expire-passing',
    DURATION,
    'Forgets a webhook check that passes and has not been reported for this long. Unset or zero keeps it.',
  ),
  flapNotice: keyOr(
    'checks/flap-notice',
    { format: 'boolean, number or duration', schema: flapSchema },
    'false',
    'Announces a check that keeps bouncing below its threshold: after 5 changes (`true`), after that many changes (a number), or after at least 3 changes over that long (a duration).',
  ),
  crashLoops: keyOr(
    'checks/crash-loops',
    BOOLEAN,
    'true',
    'Announces, as flapping, a check that failed for more than two thirds of the last five thresholds.',
  ),
  aggregateNodes: keyOr(
    'checks/aggregate-nodes',
    BOOLEAN,
    'false',
    "One alert for all of a node's own checks.",
  ),
  blacklist: {
    nodes: blacklist('nodes', '<node>', "node's name"),
    services: blacklist('services', '<serviceId>', "service's ID"),
    checks: blacklist('checks', '<checkId>', "check's ID"),
    status: blacklist('status', '<status>', 'status'),
    single: blacklist('single', CHECK_PATH, "check's path"),
  },
  profile: key(
    'notif-profiles/<name>',
    {
      format: 'profile',
      schema: profileSchema,
      advise: (profile) =>
        Object.keys(profile)
          .filter((field) => !PROFILE_FIELDS.includes(field))
          .map((field) => `the field "${field}" is ignored${didYouMean(nearest(field, PROFILE_FIELDS))}`),
    },
    'Whom to tell and how often: `{Interval, NotifList, VarOverrides, Escalate, Fallback, Group, AckTimeout}`. The profile `default` applies where no other is selected.',
  ),
  selection: {
    services: selection('services', '<service>', "service's ID or name"),
    checks: selection('checks', '<check>', "check's ID or name"),
    hosts: selection('hosts', '<node>', "node's name"),
    status: selection('status', '<status>', 'status'),
  },
  routes: key(
    'routes',
    {
      format: 'routes',
      schema: routesSchema,
      advise: (routes) => routes.flatMap(({ match }) => matcherAdvice(match)),
    },
    '`[{name, match, profile, continue, during}]`, tried before `notif-selection`. The first match wins unless it says `continue`.',
  ),
  window: key(
    'windows/<name>',
    { format: 'window', schema: json(windowSchema), ambiguity: ({ zoneFault }) => zoneFault },
    'A weekly stretch of time for routes and silences: `{days, from, to, timezone}`.',
  ),
  inhibit: key(
    'inhibit/<name>',
    {
      format: 'inhibit rule',
      schema: inhibitSchema,
      advise: ({ source, target }) => [source, target].flatMap(matcherAdvice),
    },
    '`{source, target, equal}`: a failing check that matches `source` mutes those that match `target` and agree with it in the `equal` fields.',
  ),
  service: key(
    'services/<name>',
    { format: 'service rule', schema: serviceRuleSchema },
    'One alert for a whole service: `{aggregate, distinctTags, ignoredTags, minHealthy}`. `services/*` covers every service with no rule of its own.',
  ),
  customNotifier: key(
    'notifiers/custom/<name>',
    { format: 'command', schema: text },
    'An enabled notifier that runs this command with the alerts on its standard input.',
    { privileged: true },
  ),
  retention: keyOr('history/retention', DURATION, '30d', 'How long the journal is kept. 0 keeps none.'),
  batchWindow: keyOr(
    'delivery/batch-window',
    DURATION,
    '1',
    'Changes this close together share one message.',
  ),
  storm: keyOr(
    'delivery/storm',
    { format: 'rate', schema: stormSchema },
    '20/1m',
    'More alerts than this for one destination become one group. An upgraded install starts with off.',
  ),
  failingAfter: keyOr(
    'delivery/failing-after',
    DURATION,
    '30s',
    'How long a notifier may fail before that is an alert.',
  ),
  heartbeatUrl: key('heartbeat/url', SECRET_URL, 'Requested while the whole pipeline works.', {
    secret: true,
  }),
  heartbeatInterval: keyOr('heartbeat/interval', INTERVAL, '60', 'The time between heartbeats.'),
  clusterName: key(
    'cluster-name',
    { format: 'text', schema: text },
    "What messages call this installation. A notifier's own cluster-name wins.",
  ),
  timeZone: key(
    'time-zone',
    { format: 'time zone', schema: zoneName },
    "The zone of the times in messages, such as Europe/Berlin. Unset, it is UTC. A notifier's own time-zone wins.",
  ),
  externalUrl: key(
    'external-url',
    { format: 'url', schema: httpUrl },
    "The dashboard's address, for links in messages.",
  ),
  links: keyOr('actions/links', BOOLEAN, 'false', 'Puts a signed link that acknowledges into messages.'),
  eventsEnabled: keyOr('events/enabled', BOOLEAN, 'true', "Whether Consul's user events run the handlers."),
  eventHandlers: key(
    'events/handlers',
    { format: 'list', schema: textList },
    'Commands that each get every user event on their standard input.',
    { privileged: true },
  ),
  eventTimeout: keyOr(
    'events/timeout',
    DURATION,
    formatDuration(DEFAULT_EVENT_TIMEOUT_MS),
    'After this long, a handler and its children are killed.',
  ),
  probe: key(
    'probes/<id>',
    { format: 'probe', schema: z.string() },
    "A check that Tocsin runs by itself, in Consul's check format. One that runs a command or names a file is privileged.",
  ),
  verifyCodes: Object.entries(VERIFY_CODES).map(([outcome, { code, when }]) =>
    keyOr(
      `verify/${outcome}-code`,
      { format: 'status code', schema: httpCodeSchema },
      String(code),
      `What the \`/verify/\` routes answer when ${when}.`,
    ),
  ),
};

/** A pattern's fixed start and end, and how many names lie between them. */
export function splitPattern(pattern: string): { start: string; end: string; names: number } {
  const parts = pattern.split(/<\w+>/);
  return {
    start: parts[0] ?? '',
    end: parts.length > 1 ? (parts.at(-1) ?? '') : '',
    names: parts.length - 1,
  };
}

const shapes = table.map((entry) => ({ entry, ...splitPattern(entry.pattern) }));

/** The table's entry for a key, and the part of the key that its pattern leaves open. */
export function findKey(short: string): { entry: Key; name: string } | undefined {
  for (const { entry, start, end, names } of shapes) {
    if (!short.startsWith(start) || !short.endsWith(end)) continue;
    const name = short.slice(start.length, short.length - end.length);
    if (names === 0 ? name === '' : name !== '' && name.split('/').length >= names) return { entry, name };
  }
  return undefined;
}

/** The text that a stored value gives to its schema, or `undefined` where it stands for "not set". */
export function textOf(entry: Key | undefined, raw: string): string | undefined {
  return cleanText(raw) ?? (entry?.marker && '');
}
