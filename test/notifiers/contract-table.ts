/** Each way of sending that the contract covers: where it sends to, and how that place fails. */
import { fileURLToPath } from 'node:url';
import * as chat from '../support/providers/chat.js';
import {
  INCIDENT_SECRET,
  startIlert,
  startOpsgenie,
  startVictorOps,
} from '../support/providers/incidents.js';
import { INFLUX_SECRET, startInfluxdb } from '../support/providers/influxdb.js';
import { startLogFile, startScript, startStandardOutput } from '../support/providers/local.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import * as phones from '../support/providers/phones.js';
import { demand, startRuled, type Post } from '../support/providers/rules.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { SNS_SECRET, SNS_TOPIC, snsError, startSns } from '../support/providers/sns.js';

export const RETRY_HINT_SECONDS = 30;
export const FAULT_NAMES = ['throttled', 'unavailable', 'refused', 'hang', 'hidden'] as const;

/** Either what to give the receiver's `failAlways`, or why there is no such fault. */
type Faults = Record<(typeof FAULT_NAMES)[number], { fault: unknown } | { impossible: string }>;

interface Receiver {
  settings: Record<string, unknown>;
  read(): Post[];
  incidents?: { state: string }[];
  violations?: string[];
  failAlways(fault: unknown): void;
  heal(): void;
  stop(): unknown;
}

interface Entry {
  type: string;
  /** For a type that has more than one entry. */
  variant?: string;
  start(): Receiver | Promise<Receiver>;
  faults: Faults;
  /** The `refused` fault echoes it. */
  secret?: string;
  overHttp?: true;
  incident?: true;
  omitsOutput?: true;
}

export const titleOf = ({ type, variant }: Entry) => [type, variant].join(' ').trim();

const withPosts = (server) => ({ ...server, read: () => server.posts });

function overHttp(type: string, secret: string, start, faults: Partial<Faults> = {}): Entry {
  return {
    type,
    secret,
    overHttp: true,
    start: async () => {
      const server = await start();
      return server.read ? server : withPosts(server);
    },
    faults: {
      throttled: { fault: { status: 429, retryAfter: RETRY_HINT_SECONDS } },
      unavailable: { fault: { status: 503, body: 'try later' } },
      refused: { fault: { status: 400, body: `not allowed for ${secret}` } },
      hang: { fault: 'hang' },
      hidden: { fault: 'hidden' },
      ...faults,
    },
  };
}

const incident = (entry: Entry): Entry => ({ ...entry, incident: true });
const variant = (name: string, entry: Entry): Entry => ({ ...entry, variant: name });
const throttledWith = (body: object) => ({ throttled: { fault: { status: 429, body } } });
const ANY_2XX = { hidden: { impossible: "any 2xx from a user's own endpoint is success" } };

const ownEndpoint = (settingsAt: (url: string) => object) => async () => {
  const server = await startRuled(({ json, text }, posts) => {
    demand(json, 'expected JSON');
    posts.push({ shown: text, live: [] });
    return { status: 204 };
  });
  return { ...server, settings: settingsAt(`${server.url}/${chat.CHAT_SECRET}`) };
};

const PAYLOAD = {
  text: '{{ range .Nodes }}{{ range . }}{{ .Node }} {{ .Check }} {{ .Status }} {{ .Output }} {{ end }}{{ end }}',
};

const slack = (settingsOf) => async () => {
  const server = await startSlack();
  const read = () => server.messages.map(({ shown, mentions }) => ({ shown, live: mentions }));
  return { ...server, settings: settingsOf(server), read };
};

const pagerDuty = (version: string) => async () => {
  const server = await startPagerDuty();
  const read = () => server.events.map(({ body }) => ({ shown: JSON.stringify(body), live: [] }));
  const settings = { ...server.settings, 'service-key': PAGERDUTY_KEY, 'api-version': version };
  return { ...server, settings, read };
};
const PAGERDUTY_KEY = 'k'.repeat(32);

async function mattermost() {
  const server = await chat.startMattermost();
  // The look-up of the channel passes, so that the fault meets the post.
  return { ...server, failAlways: (fault) => server.failNext(undefined, fault) };
}

async function mailServer() {
  const server = await startSmtp();
  const read = () =>
    server.mails.map(({ subject, text, html, recipients, headers }) => ({
      shown: `${subject}\n${text}`,
      live: [
        ...recipients.slice(1),
        ...(html.match(/<script|<!channel/g) ?? []),
        headers.get('bcc') ?? [],
      ].flat(),
    }));
  return { ...server, read };
}

async function ntfy() {
  const server = await phones.startNtfy();
  const module = fileURLToPath(new URL('../../examples/plugins/ntfy.mjs', import.meta.url));
  return { ...server, settings: { ...server.settings, module } };
}

const SNS_FAULTS = {
  unavailable: { fault: snsError(500, 'InternalError') },
  refused: { fault: snsError(403, 'AuthorizationError', `not allowed for ${SNS_SECRET}`) },
};

const NO_ANSWER = { impossible: 'nothing answers a write' };

export const ENTRIES: Entry[] = [
  variant('standard', overHttp('awssns', SNS_SECRET, startSns, SNS_FAULTS)),
  variant(
    'FIFO',
    overHttp('awssns', SNS_SECRET, () => startSns({ topic: `${SNS_TOPIC}.fifo` }), SNS_FAULTS),
  ),
  overHttp(
    'discord',
    chat.CHAT_SECRET,
    chat.startDiscord,
    throttledWith({ retry_after: RETRY_HINT_SECONDS }),
  ),
  overHttp('hipchat', chat.CHAT_SECRET, chat.startHipChat),
  overHttp(
    'http-endpoint',
    chat.CHAT_SECRET,
    ownEndpoint((url) => ({ 'base-url': url, payload: PAYLOAD })),
    ANY_2XX,
  ),
  incident(overHttp('ilert', INCIDENT_SECRET, startIlert)),
  variant(
    '1.x',
    overHttp('influxdb', INFLUX_SECRET, () => startInfluxdb(1)),
  ),
  variant(
    '2.x',
    overHttp('influxdb', INFLUX_SECRET, () => startInfluxdb(2)),
  ),
  incident(overHttp('jsm', INCIDENT_SECRET, () => startOpsgenie('/jsm/ops/integration'))),
  overHttp('mattermost', chat.CHAT_SECRET, mattermost),
  overHttp('mattermost-webhook', chat.CHAT_SECRET, chat.startMattermostWebhook),
  incident(overHttp('opsgenie', INCIDENT_SECRET, startOpsgenie)),
  variant('v1', incident(overHttp('pagerduty', PAGERDUTY_KEY, pagerDuty('v1')))),
  variant('v2', incident(overHttp('pagerduty', PAGERDUTY_KEY, pagerDuty('v2')))),
  variant('ntfy', overHttp('plugin', phones.PHONE_SECRET, ntfy)),
  overHttp('apprise', `gotify://127.0.0.1/${phones.PHONE_SECRET}`, phones.startAppriseApi),
  overHttp('ntfy', phones.PHONE_SECRET, phones.startNtfy),
  overHttp('pushover', phones.PHONE_SECRET, phones.startPushover),
  overHttp('twilio', phones.PHONE_SECRET, phones.startTwilio),
  variant(
    'webhook',
    overHttp(
      'slack',
      'slackHookSecret0123456789',
      slack(({ settings }) => settings),
    ),
  ),
  variant(
    'detailed',
    overHttp(
      'slack',
      'slackHookSecret0123456789',
      slack(({ settings }) => ({ ...settings, detailed: true })),
    ),
  ),
  variant(
    'bot',
    overHttp(
      'slack',
      'xoxb-stand-in-token',
      slack(({ botSettings }) => botSettings),
    ),
  ),
  overHttp('teams', chat.CHAT_SECRET, chat.startTeams),
  overHttp(
    'telegram',
    `123456:${chat.CHAT_SECRET}`,
    chat.startTelegram,
    throttledWith({ ok: false, error_code: 429, parameters: { retry_after: RETRY_HINT_SECONDS } }),
  ),
  incident(overHttp('victorops', INCIDENT_SECRET, startVictorOps)),
  overHttp(
    'webhook',
    chat.CHAT_SECRET,
    ownEndpoint((url) => ({ url })),
    ANY_2XX,
  ),
  {
    type: 'email',
    start: mailServer,
    faults: {
      throttled: { impossible: 'SMTP has no retry hint; it throttles with a 4xx, as in `unavailable`' },
      unavailable: { fault: 451 },
      refused: { fault: 554 },
      hang: { fault: 'hang' },
      hidden: { impossible: 'a 250 is final; refused recipients have tests of their own' },
    },
  },
  {
    type: 'custom',
    start: startScript,
    faults: {
      throttled: { impossible: 'an exit code carries no retry hint' },
      unavailable: { fault: 'exit 1' },
      refused: { impossible: 'every failing exit code is retried' },
      hang: { fault: 'exec sleep 60' },
      hidden: { impossible: 'exit code 0 is success' },
    },
  },
  {
    type: 'log',
    start: startLogFile,
    omitsOutput: true,
    faults: {
      throttled: NO_ANSWER,
      unavailable: { fault: 'a folder in the way' },
      refused: { impossible: 'every error of the file system is retried' },
      hang: { impossible: 'the file is opened without blocking' },
      hidden: NO_ANSWER,
    },
  },
  {
    type: 'stdout',
    start: startStandardOutput,
    faults: {
      throttled: NO_ANSWER,
      unavailable: { fault: new Error('write EAGAIN') },
      refused: NO_ANSWER,
      hang: { fault: 'hang' },
      hidden: NO_ANSWER,
    },
  },
];
