/** Makes a channel of a notifier and its settings. The wording of outcomes exists only here. */
import { hash } from 'node:crypto';
import { LINK_PATH, type Notification } from '../../src/model/alert.js';
import type { Channel, Outcome, SendOptions } from '../../src/model/channel.js';
import { messageOf } from '../../src/lib/errors.js';
import { HIDDEN, redactor } from '../../src/lib/secrets.js';
import type { Notifier, SendContext, SendResult, Settings, Values } from '../contract.js';
import { addressOf } from './address.js';
import { feedsPrograms } from './audience.js';
import { inboundOf } from './inbound.js';
import { SendAttempt } from './send-attempt.js';
import { failureOf, SendError } from '../kit/errors.js';
import { CLUSTER_NAME, COMMON_SETTINGS, TIME_ZONE } from '../kit/settings.js';
import { oneLine, truncate } from '../kit/text.js';
import { readSettings, SettingValues, type RawSettings, type Resolved } from './values.js';

const OUTCOME_LIMIT = 500;
/** Begins the line in which stored progress names its message. */
const PROGRESS_MARK = 'progress of ';
/** In a user's own words, which know nothing of it, an acknowledgement would read as a new failure. */
const NO_TEMPLATES = { 'subject-template': undefined, 'body-template': undefined, template: undefined };

type Action = (context: SendContext) => SendResult | Promise<SendResult>;

export function ownSettings(type: string, notifier: Notifier | undefined): Settings {
  return { ...CLUSTER_NAME, ...(notifier && !feedsPrograms(type) && TIME_ZONE), ...notifier?.settings };
}

/** Only the log is on unless it is turned off. */
export function commonSettings(type: string): Settings {
  return { ...COMMON_SETTINGS, enabled: { ...COMMON_SETTINGS.enabled, default: type === 'log' } };
}

function readCommon(name: string, type: string, raw: RawSettings) {
  const { values, faults } = readSettings(commonSettings(type), raw);
  const common = values as Values<typeof COMMON_SETTINGS>;
  const policy = {
    name,
    type,
    enabled: common.enabled,
    digest: hash(
      'sha256',
      JSON.stringify(Object.entries(raw).sort(([a], [b]) => (a < b ? -1 : 1))),
      'hex',
    ).slice(0, 8),
    maxRetry: common['max-retry'],
    retryBaseMs: common['retry-base-interval'],
    rateLimit: common['rate-limit'] || undefined,
  };
  return { policy, timeoutMs: common.timeout, faults };
}

/** A channel whose deliveries wait until its settings are mended. */
export function unreadyChannel(name: string, type: string, raw: RawSettings, notReady: string): Channel {
  const send = () => Promise.resolve<Outcome>({ ok: false, error: notReady, permanent: false });
  return {
    ...readCommon(name, type, raw).policy,
    notReady,
    incident: false,
    passive: false,
    grouping: 'all',
    send,
  };
}

export function createChannel(name: string, type: string, notifier: Notifier, raw: RawSettings): Channel {
  const { policy, timeoutMs, faults: commonFaults } = readCommon(name, type, raw);
  const declared = ownSettings(type, notifier);
  const incident = notifier.incident === true;
  const traits = { declared, incident, forPeople: !feedsPrograms(type) };
  const settings = new SettingValues(declared, raw);
  const faults = [...commonFaults, ...settings.faults];
  const known = knownValues(settings);
  const notReady = faults.length > 0 ? faults.join('; ') : notifier.notReady?.(known);

  const sender =
    (action: Action, step = 'send') =>
    async (notification: Notification, options: SendOptions = {}) => {
      try {
        if (notReady) throw new SendError(notReady);
        const resolved = settings.resolve();
        const isAside = notifier.chat && notification.acknowledges;
        const values = isAside ? { ...resolved.values, ...NO_TEMPLATES } : resolved.values;
        const mark = `${PROGRESS_MARK}${step} ${notification.idempotencyKey}\n`;
        const progress = progressUnder(mark, options.progress);
        const attempt = new SendAttempt(name, traits, values, notification, { ...options, progress });
        const outcome = await run(action, attempt, resolved, timeoutMs);
        if (!outcome.ok && outcome.progress !== undefined) outcome.progress = mark + outcome.progress;
        return outcome;
      } catch (error) {
        return { ok: false, error: oneLine(messageOf(error)), permanent: false } satisfies Outcome;
      }
    };
  const quota = notReady ? undefined : notifier.quota?.(known);
  return {
    ...policy,
    ...(notReady && { notReady }),
    ...(!notReady && addressOf(type, notifier, raw)),
    incident,
    passive: notifier.passive === true,
    guarded: traits.forPeople,
    grouping: incident ? 'alert' : (notifier.grouping?.(known) ?? 'all'),
    ...(quota && { quota: { ...quota, account: hash('sha256', `${type} ${quota.account}`).slice(0, 16) } }),
    send: sender(notifier.send.bind(notifier)),
    ...(notifier.chat && { chat: true, acknowledge: sender(notifier.send.bind(notifier)) }),
    ...(!notReady && inboundOf(type, notifier, settings, known)),
    ...(notifier.acknowledge && { acknowledge: sender(notifier.acknowledge.bind(notifier), 'acknowledge') }),
    ...(notifier.unacknowledge && {
      unacknowledge: sender(notifier.unacknowledge.bind(notifier), 'unacknowledge'),
    }),
  };
}

/** What is retried may have changed since, and is then news. Version 1.0.0 stored progress that names no message. */
function progressUnder(mark: string, stored: string | undefined): string | undefined {
  if (!stored?.startsWith(PROGRESS_MARK)) return stored;
  return stored.startsWith(mark) ? stored.slice(mark.length) : undefined;
}

/** A reference that cannot be read here and now is no fault yet: it is the sending instance's to read. */
function knownValues(settings: SettingValues): RawSettings {
  try {
    return settings.resolve().values;
  } catch {
    return settings.unresolved;
  }
}

async function run(
  action: Action,
  attempt: SendAttempt,
  resolved: Resolved,
  timeoutMs: number,
): Promise<Outcome> {
  let result: SendResult | undefined;
  try {
    result = await attempt.inTime(timeoutMs, action(attempt));
  } catch (error) {
    if (attempt.previewed === undefined) {
      return failed(error, attempt, resolved);
    }
  }
  const { answer = 'sent', memos } = typeof result === 'string' ? { answer: result } : { ...result };
  const { previewed, warnings } = attempt;
  return {
    ok: true,
    answer:
      previewed === undefined
        ? brief(String(answer), attempt, resolved)
        : redact(previewed, attempt, resolved),
    ...(memos && { memos }),
    ...(warnings.length > 0 && { warnings: warnings.map((text) => brief(text, attempt, resolved)) }),
  };
}

function failed(error: unknown, attempt: SendAttempt, resolved: Resolved): Outcome {
  const {
    permanent = false,
    denied,
    misaddressed,
    exhausted,
    throttled,
    uncertain = attempt.inFlight,
    retryAfterMs,
  } = failureOf(error);
  const { progress, arrived } = attempt;
  return {
    ok: false,
    error: brief(messageOf(error), attempt, resolved),
    permanent,
    ...(denied && { denied }),
    ...(misaddressed && { misaddressed }),
    ...(exhausted && { exhausted }),
    ...(throttled && { throttled }),
    ...(retryAfterMs !== undefined && { retryAfterMs }),
    ...(uncertain && { uncertain }),
    ...(progress !== undefined && { progress }),
    ...(arrived && { arrived: { ...arrived } }),
  };
}

const BARE_STATUS = /^HTTP \d+$/;

/** Secrets go first: once cut or reflowed, they would no longer be recognised. */
function brief(text: string, attempt: SendAttempt, resolved: Resolved): string {
  return BARE_STATUS.test(text) ? text : truncate(oneLine(redact(text, attempt, resolved)), OUTCOME_LIMIT);
}

/** A provider may quote the message, and whoever reads the history must not get its links. */
const SIGNED_LINK = new RegExp(`(?<=${LINK_PATH.replaceAll('/', '\\\\?/')})\\w{20}\\.[\\w.]+`, 'g');

function redact(text: string, { secrets }: SendAttempt, resolved: Resolved): string {
  return resolved.redact(secrets.length > 0 ? redactor(secrets)(text) : text).replace(SIGNED_LINK, HIDDEN);
}
