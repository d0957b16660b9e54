import type { Notification, NotificationItem } from '../../src/model/alert.js';
import type { SendOptions } from '../../src/model/channel.js';
import { formatDuration } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { readSettingFile } from '../../src/lib/setting-file.js';
import { within } from '../../src/lib/within.js';
import type { HttpReply, HttpRequest, RenderOptions, SendContext, Settings } from '../contract.js';
import { SendError } from '../kit/errors.js';
import { describeRequest, sendRequest, type Exchange } from '../kit/http.js';
import { builtIn, compileTemplate, renderTemplate, type Compiled } from '../kit/templates.js';
import { oneLine, truncate, wellFormed } from '../kit/text.js';
import type { RawSettings } from './values.js';

const SUBJECT_LIMIT = 250;

/** What a send needs to know of its notifier. */
interface Sender {
  declared: Settings;
  incident: boolean;
  forPeople: boolean;
}

/** One try at one send: the context that a notifier gets, and what the channel needs to know afterwards. */
export class SendAttempt implements SendContext, Exchange {
  /** With no half characters in it, for which some providers refuse a whole message. */
  readonly notification: Notification;
  readonly warnings: string[] = [];
  readonly secrets: string[] = [];
  /** Bytes have left, and no answer has come. */
  inFlight = false;
  /** What a dry run would have sent. */
  previewed?: string;
  progress: string | undefined;
  arrived?: Record<string, { memo?: string }>;
  #extension?: { ms: number; until: number };
  #timedOut = false;
  readonly #cancels: (() => void)[] = [];
  #controller?: AbortController;
  readonly #sender: Sender;
  readonly #options: SendOptions;

  constructor(
    readonly name: string,
    sender: Sender,
    readonly settings: RawSettings,
    notification: Notification,
    options: SendOptions,
  ) {
    this.notification = wellFormed(notification);
    this.#sender = sender;
    this.#options = options;
    this.progress = options.progress;
  }

  get item(): NotificationItem {
    const [first] = this.notification.items;
    if (!first) throw new SendError('there is no alert to send', { permanent: true });
    return first;
  }

  get dryRun(): boolean {
    return this.#options.dryRun === true;
  }

  /** Made on demand, because most sends do without and it is costly. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#timedOut) this.#controller.abort();
    return this.#controller.signal;
  }

  /** The result of the send, or an error once the timeout, and any extension of it, has passed. */
  inTime<T>(timeoutMs: number, work: T | Promise<T>, leftMs = timeoutMs): Promise<T> {
    return within(leftMs, work, () => {
      const extension = this.#extension;
      this.#extension = undefined;
      if (extension) return this.inTime(extension.ms, work, Math.max(0, extension.until - performance.now()));
      const uncertain = this.inFlight;
      this.timeOut();
      throw new SendError(`no answer within ${formatDuration(timeoutMs)}`, { uncertain });
    }) as Promise<T>;
  }

  timeOut(): void {
    this.#timedOut = true;
    for (const cancel of this.#cancels) cancel();
    this.#controller?.abort();
  }

  onTimeout(cancel: () => void): void {
    this.#cancels.push(cancel);
  }

  endWrite(): void {
    this.inFlight = false;
  }

  // Arrow functions from here on, so that a notifier may destructure its context.

  readonly http = async (request: HttpRequest): Promise<HttpReply> => {
    this.preview(() => describeRequest(request, this));
    return sendRequest(request, this);
  };

  readonly preview = (describe: () => string): void => {
    if (!this.dryRun) return;
    this.previewed ??= describe();
    throw new SendError('a dry run sends nothing');
  };

  readonly beginWrite = (): void => {
    this.preview(() => this.body());
    if (this.#timedOut) throw new SendError('not sent: the timeout has passed');
    if (this.#options.mayWrite?.() === false) {
      throw new SendError('not sent: another instance may have taken this delivery over');
    }
    this.inFlight = true;
  };

  readonly extendTimeout = (ms: number): void => {
    this.#extension = { ms, until: performance.now() + ms };
  };

  readonly saveProgress = (progress: string): void => {
    this.progress = progress;
  };

  readonly noteArrival: SendContext['noteArrival'] = (items, memos) => {
    // A group's members are told together or not at all.
    if (this.notification.group) return;
    for (const { alert } of items) (this.arrived ??= {})[alert.id] = { memo: memos?.[alert.id] };
  };

  readonly ticket = async (items = this.notification.items): Promise<string | undefined> =>
    this.#options.ticketFor?.(items);

  readonly subject = ({ limit = SUBJECT_LIMIT, unit, ...options }: RenderOptions = {}): string => {
    // A title quotes the output, which a body of the user's own may leave out on purpose.
    const hasOwnBody = Boolean(this.settings['body-template'] ?? this.settings.template);
    const name = this.#sender.forPeople && !hasOwnBody ? 'title' : 'subject';
    const text = this.userTemplate('subject-template', options) ?? this.builtInTemplate(name, options);
    return truncate(oneLine(text), limit, unit);
  };

  readonly body = (options: RenderOptions & { builtIn?: string } = {}): string =>
    this.userTemplate('body-template', options) ??
    this.userTemplate('template', options) ??
    this.builtInTemplate(options.builtIn ?? (this.#sender.forPeople ? 'text' : 'message'), options);

  readonly userTemplate = (key: string, options?: RenderOptions): string | undefined => {
    const value = this.settings[key];
    if (typeof value !== 'string') return undefined;
    try {
      const source = this.#sender.declared[key]?.template === 'file' ? readSettingFile(value) : value;
      const text = this.#render(compileTemplate(source, this.settings['template-language']), options);
      if (text.trim() === '') throw new Error('it gave no text');
      return text;
    } catch (error) {
      this.warn(`${key} failed, so the built-in wording was used: ${messageOf(error)}`);
      return undefined;
    }
  };

  readonly builtInTemplate = (name: string, options?: RenderOptions): string =>
    this.#render(builtIn(name), options);

  readonly warn = (text: string): void => {
    if (!this.warnings.includes(text)) this.warnings.push(text);
  };

  readonly hide = (secret: string): void => {
    this.secrets.push(secret);
  };

  #render(template: Compiled, options?: RenderOptions): string {
    const { 'cluster-name': cluster, 'time-zone': zone } = this.settings;
    const { incident, forPeople } = this.#sender;
    const timeZone = forPeople && typeof zone === 'string' ? zone : undefined;
    return renderTemplate(
      template,
      this.notification,
      { cluster: String(cluster), timeZone, incident },
      options,
    );
  }
}
