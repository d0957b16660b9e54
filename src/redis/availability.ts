import { messageOf, RedisUnavailableError, UserError } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import type { RedisClient } from './store.js';

/** Replies by which a running server says that it cannot serve now. Scripts wrap them in other text. */
const REFUSAL =
  /\b(LOADING|READONLY|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|BUSY|OOM|MISCONF|NOREPLICAS|NOAUTH|NOPERM|WRONGPASS)\b|user executing the script|ACL failure in script/;
const DISCONNECTED =
  /Stream isn't writeable|Connection is closed|max retries per request|connection close|Cluster isn't ready|Too many Cluster redirections|None of startup nodes|Failed to refresh slots/i;

/** Turns failures of Redis into RedisUnavailableError, and logs each outage once as it starts and ends. */
export class Availability {
  #connectionError?: string;
  #down = false;
  #logging = false;
  readonly #label: string;
  readonly #log: Logger;

  constructor(redis: RedisClient, label: string, log: Logger) {
    this.#label = label;
    this.#log = log;
    redis.on('error', (error: unknown) => (this.#connectionError = messageOf(error)));
    redis.on('ready', () => (this.#connectionError = undefined));
  }

  /** The error to throw in place of one that came out of a command. */
  explain(error: unknown): unknown {
    if (!(error instanceof Error) || error instanceof UserError) return error;
    const isReply = error.name === 'ReplyError';
    if (isReply && REFUSAL.test(error.message)) return this.#unavailable(error.message);
    // The error from ioredis carries the command's arguments, which may hold secrets.
    if (isReply) return new Error(error.message);
    if (!DISCONNECTED.test(error.message)) return error;
    return this.#unavailable(this.#connectionError ?? 'the connection is lost');
  }

  startLogging(): void {
    this.#logging = true;
  }

  stopLogging(): void {
    this.#logging = false;
  }

  confirm(): void {
    if (this.#down && this.#logging) this.#log.info({ redis: this.#label }, 'Redis is available again');
    this.#down = false;
  }

  #unavailable(cause: string): RedisUnavailableError {
    if (!this.#down && this.#logging) this.#log.error({ redis: this.#label, cause }, 'Redis is unavailable');
    this.#down = true;
    return new RedisUnavailableError(cause);
  }
}
