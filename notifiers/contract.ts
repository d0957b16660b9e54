/** What a notifier implements, whether it is built in or a plug-in. Queues and retries are not its concern. */
import type { z } from 'zod';
import type { Notification, NotificationItem } from '../src/model/alert.js';
import type { Channel, Quota } from '../src/model/channel.js';
import type { IncidentNews, ListenerHost, ProviderCall } from '../src/model/response.js';

export type { Alert, Notification, NotificationItem } from '../src/model/alert.js';
export type { Failure } from '../src/model/channel.js';

export interface Setting {
  description: string;
  /** Reads the text of a key, or a JSON value from a profile's overrides. Text if left out. */
  schema?: z.ZodType;
  /** As a user would write it. It goes through the schema. */
  default?: string | number | boolean;
  required?: boolean;
  /** Kept out of answers, errors and dry runs. */
  secret?: boolean;
  /** Names a file or a command, so that only a local client may write it. */
  privileged?: boolean;
  /** Holds a template, or the path of one. */
  template?: 'inline' | 'file';
  /** What that template is rendered with, if it is Go's. */
  goData?: RenderOptions['goData'];
  /** A warning about a value that is well formed. */
  caution?(value: string): string | undefined;
}

/** By kebab-case key. */
export type Settings = Readonly<Record<string, Setting>>;

type ValueOf<S> = S extends { schema: z.ZodType } ? z.output<S['schema']> : string;
type AlwaysSet = { required: true } | { default: unknown };

/** Settings after validation, with defaults filled in and secret references resolved. */
export type Values<S extends Settings> = {
  readonly [Key in keyof S]: S[Key] extends AlwaysSet ? ValueOf<S[Key]> : ValueOf<S[Key]> | undefined;
} & { readonly 'cluster-name': string };

export interface HttpRequest {
  url: string;
  /** POST if left out. */
  method?: string;
  /** Their values count as secrets. */
  headers?: Readonly<Record<string, string>>;
  /** Sent as `application/json`. */
  json?: unknown;
  body?: string | Uint8Array;
  /** Of `body`; `application/json` if left out. */
  contentType?: string;
  /** Gives back a reply of any status, for a provider with its own rules on what is worth retrying. */
  anyStatus?: boolean;
}

export interface HttpReply {
  status: number;
  /** By lower-case name. */
  headers: Readonly<Record<string, string | string[] | undefined>>;
  text: string;
  /** The body's fields, or none if it is not a JSON object. */
  json(): Record<string, unknown>;
  /** The status and the body, fit to be a send's answer. */
  summary: string;
}

export interface RenderOptions {
  /** `html`, or a function applied to every piece of a check's text. The template's own text is kept. */
  escape?: 'html' | ((text: string) => string);
  /** The provider's limit. Outputs are shortened first, then the list of alerts, saying what was left out. */
  limit?: number;
  /** What `limit` counts; characters if left out. */
  unit?: 'characters' | 'bytes';
  /** What a Go template's dot is: consul-alerts' TemplateData (the default) or the first alert's Message. */
  goData?: 'batch' | 'message';
  /** Renders only these, for a send that is split into several messages. */
  items?: readonly NotificationItem[];
}

export interface SendContext<V = Readonly<Record<string, unknown>>> {
  /** The notifier's name in the configuration. */
  readonly name: string;
  readonly settings: V;
  readonly notification: Notification;
  /** The first item, and with the grouping `alert` the only one. */
  readonly item: NotificationItem;
  /** What an earlier attempt at this send gave to `saveProgress`. */
  readonly progress: string | undefined;
  readonly dryRun: boolean;
  /** Aborts at the notifier's timeout. */
  readonly signal: AbortSignal;

  /** Throws on anything but a 2xx reply. A dry run ends here, showing the request. */
  readonly http: (request: HttpRequest) => Promise<HttpReply>;
  /** For sending by other means than `http`: call it first. A dry run ends here, showing the text. */
  readonly preview: (describe: () => string) => void;
  /** Call it right before bytes leave by other means. Throws if they no longer may. */
  readonly beginWrite: () => void;
  /** Allows this long from now, even past the timeout, for a step at which giving up would repeat the message. */
  readonly extendTimeout: (ms: number) => void;
  /** Notes what has gone through, so that a retry can leave it out. */
  readonly saveProgress: (progress: string) => void;
  /** For a message that goes in parts: these items count as delivered, even if the send then fails. */
  readonly noteArrival: (
    items: readonly NotificationItem[],
    memos?: Readonly<Record<string, string>>,
  ) => void;

  /** What a press on a message of these items must hand back. Unset where there is nothing to acknowledge. */
  readonly ticket: (items?: readonly NotificationItem[]) => Promise<string | undefined>;

  /** One line that names what changed: from `subject-template`, or built in. */
  readonly subject: (options?: RenderOptions) => string;
  /** From `body-template` or `template`, or else from `templates/<builtIn>.hbs` (`message` by default). */
  readonly body: (options?: RenderOptions & { builtIn?: string }) => string;
  /** Renders the user's template under a key. Gives nothing if it is unset, or fails (with a warning). */
  readonly userTemplate: (key: string, options?: RenderOptions) => string | undefined;
  /** Renders `templates/<name>.hbs`. */
  readonly builtInTemplate: (name: string, options?: RenderOptions) => string;

  /** Reports a fault that does not stop the send. */
  readonly warn: (text: string) => void;
  /** Keeps a secret that is not a setting, such as a session token, out of the outcome. */
  readonly hide: (secret: string) => void;
}

export interface InboundContext<V = Readonly<Record<string, unknown>>> {
  readonly settings: V;
  /** Throws on anything but a 2xx reply, and after the timeout, which is 10 s if left out. */
  readonly http: (request: HttpRequest, timeoutMs?: number) => Promise<HttpReply>;
}

export type ListenContext<V = Readonly<Record<string, unknown>>> = InboundContext<V> & ListenerHost;
export type ReceiveContext<V = Readonly<Record<string, unknown>>> = InboundContext<V> & ProviderCall;

export interface Listening {
  /** The settings that say what is listened to. Notifiers that agree in them share one listener. */
  account: readonly unknown[];
  /** Only one instance may listen at a time. */
  exclusive?: boolean;
  /** Who may answer; anybody if left out. */
  responders?: readonly string[];
}

/** The provider's answer. A memo comes back as `item.memo` for as long as that alert is open. */
export type SendResult = string | { answer: string; memos?: Readonly<Record<string, string>> };

export interface Notifier<S extends Settings = Settings, V = Readonly<Record<string, unknown>>> {
  description?: string;
  settings?: S;
  /** It opens and closes incidents, so it gets each alert alone and at once. */
  incident?: boolean;
  /** People talk there, so it hears who acknowledged: through `acknowledge`, or else through `send`. */
  chat?: boolean;
  /** It keeps a record and wakes nobody, so an alert that only it has had still counts as untold. */
  passive?: boolean;
  /**
   * The settings that say where messages go; if left out, all but the templates and `cluster-name`. An incident
   * is closed with the values that it was opened with, and notifiers that agree in them share it.
   */
  addressedBy?: readonly string[];
  /** What shares one send of a message notifier; `all` if left out. */
  grouping?(settings: V): Channel['grouping'];
  /** How the provider counts requests. Left out, each destination is counted alone, and paced once it refuses. */
  quota?(settings: V): Quota;
  /** For rules between settings: why it cannot send yet. */
  notReady?(settings: V): string | undefined;
  send(context: SendContext<V>): SendResult | Promise<SendResult>;
  acknowledge?(context: SendContext<V>): SendResult | Promise<SendResult>;
  /** Takes an acknowledgement back. Without it, the incident is closed and opened again so that it pages. */
  unacknowledge?(context: SendContext<V>): SendResult | Promise<SendResult>;
  /** Gives nothing while the settings turn listening off. Only otherwise are there tickets. */
  listening?(settings: V): Listening | undefined;
  /** Waits for answers until the signal aborts. If it ends or throws before that, it is called again. */
  listen?(context: ListenContext<V>): Promise<void>;
  /** Reads a call from the provider, once `webhook-secret` is set. It must refuse one that is not authentic. */
  receive?(context: ReceiveContext<V>): IncidentNews[] | Promise<IncidentNews[]>;
}

/** The context of a notifier with these settings. */
export type ContextOf<S extends Settings> = SendContext<Values<S>>;

/** Infers the types of a notifier's settings from their schemas. */
export function defineNotifier<const S extends Settings>(
  notifier: Notifier<S, NoInfer<Values<S>>>,
): Notifier {
  return notifier;
}
