import type { Notification, NotificationItem } from './alert.js';
import type { IncidentNews, Listener, ProviderCall } from './response.js';

/** Why a send failed. A notifier gives these as properties of the error that it throws, which is retried without them. */
export interface Failure {
  permanent?: boolean;
  /** The credentials were refused, so a change of settings retries the dead letter. */
  denied?: boolean;
  /** Nothing is taken at that address. Any other refusal of several alerts is tried again in smaller messages. */
  misaddressed?: boolean;
  /** With `permanent`: it will pass, but too late for a page. The dead letter is resent once another failure is taken. */
  exhausted?: boolean;
  /** The provider's quota is used up. That slows the sends, and costs no retry. */
  throttled?: boolean;
  retryAfterMs?: number;
  /** The provider may have acted on the request, as after a timeout or a broken connection. */
  uncertain?: boolean;
}

/** How a send ended. Its text holds no secrets. */
export type Outcome =
  | {
      ok: true;
      /** The provider's answer, in short. */
      answer: string;
      /** By alert id: what to hand back with this alert's later notifications. */
      memos?: Readonly<Record<string, string>>;
      /** Faults that did not stop the send, such as a template that fell back to the built-in one. */
      warnings?: readonly string[];
    }
  | (Failure & {
      ok: false;
      error: string;
      permanent: boolean;
      /** With `throttled`: it has refused everything for this long, which no quota explains. */
      outageMs?: number;
      /** What already went through, such as some of an email's recipients. Handed back on the retry. */
      progress?: string;
      /** By id: the alerts that got through all the same. */
      arrived?: Readonly<Record<string, { memo?: string }>>;
    });

export interface SendOptions {
  /** Asked just before bytes leave. False once another instance may have taken the job over. */
  mayWrite?: () => boolean;
  progress?: string;
  /** Send nothing, and give what would be sent as the answer. */
  dryRun?: boolean;
  /** Issues the ticket for a message that holds these items. */
  ticketFor?: (items: readonly NotificationItem[]) => Promise<string | undefined>;
}

export interface Rate {
  sends: number;
  perMs: number;
}

export interface Quota {
  /** What the provider counts requests by, such as a key. Destinations that agree in it share one quota. */
  account: string;
  /** What the provider documents. Its refusals correct it. */
  rate?: Rate;
}

/** A notifier with its settings applied: all that routing and delivery know of a provider. */
export interface Channel {
  name: string;
  type: string;
  enabled: boolean;
  /** Why it cannot send yet, such as a missing setting. */
  notReady?: string;
  /** It opens and closes incidents, as PagerDuty does. */
  incident: boolean;
  /** It keeps a record and wakes nobody, as the log does. */
  passive: boolean;
  /** People read it, so the storm guard may turn many alerts into one. */
  guarded?: boolean;
  /** Differs when the settings do. */
  digest: string;
  /** A hash of the settings that say where messages go. Channels that agree in it reach the same place. */
  address?: string;
  /** Those settings as they were written, with the type. They may hold secrets. */
  addressSettings?: Readonly<Record<string, unknown>>;
  /** What shares one send. */
  grouping: 'all' | 'node' | 'alert';
  maxRetry?: number;
  retryBaseMs?: number;
  rateLimit?: Rate;
  /** Its account is a hash. */
  quota?: Quota;
  /** What is amiss with each of a plug-in's own settings, which are known only once it is loaded. */
  pluginSettings?: readonly { key: string; fault?: string; warning?: string }[];
  /** Never rejects, and ends within the notifier's timeouts. */
  send(notification: Notification, options?: SendOptions): Promise<Outcome>;
  /** Present where the provider can be told of an acknowledgement. Ends as `send` does. */
  acknowledge?(notification: Notification, options?: SendOptions): Promise<Outcome>;
  /** Present where the provider can take one back. Elsewhere the incident is closed and opened again. */
  unacknowledge?(notification: Notification, options?: SendOptions): Promise<Outcome>;
  /** One message can tell it of many acknowledgements. */
  chat?: true;
  /** Present where people can answer at the provider, and the settings turn that on. */
  listener?: Listener;
  /** Present where the provider has a secret to call us with. Throws a UserError for a call that is not its own. */
  receive?(call: ProviderCall): Promise<IncidentNews[] | undefined>;
}
