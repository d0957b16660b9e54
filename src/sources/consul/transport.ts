/** Carries requests to Consul: on kept connections, or through the proxy where no connection can be made. */
import { Agent, request, type IncomingMessage } from 'node:http';
import {
  addressOf,
  isLoopback,
  MOST_HEADER_BYTES,
  openRequest,
  openSocket,
  proxyFor,
} from '../../net/index.js';
import type { Endpoint } from './endpoint.js';

export interface Call {
  method: string;
  /** With the query. */
  path: string;
  body?: string;
}

export class Transport {
  readonly #agent = new Agent({ keepAlive: true });
  readonly #endpoint: Endpoint;
  readonly #url?: URL;
  readonly #headers: Record<string, string>;
  readonly #connectMs: number;
  readonly #connectFaults = new WeakSet<Error>();
  readonly #connecting = new Set<AbortController>();
  #proxied = false;

  constructor(endpoint: Endpoint, patienceMs: number) {
    const { label, socketPath, auth, token } = endpoint;
    const url = socketPath === undefined ? new URL(label) : undefined;
    this.#endpoint = endpoint;
    this.#url = url;
    // The other half of the patience is the proxy's.
    this.#connectMs = this.#proxy() ? patienceMs / 2 : patienceMs * 2;
    this.#headers = {
      'accept-encoding': 'gzip',
      ...(url && { host: url.host }),
      ...(auth && { authorization: `Basic ${Buffer.from(auth).toString('base64')}` }),
      ...(token && { 'x-consul-token': token }),
    };
    if (url) Object.assign(this.#agent, { createConnection: this.#connect.bind(this, url) });
  }

  /** The proxy comes second: one that was set for the notifiers should not see the ACL token without need. */
  async send(call: Call, signal: AbortSignal): Promise<IncomingMessage> {
    const proxied = this.#proxied ? await this.#sendByProxy(call, signal) : undefined;
    if (proxied) return proxied;
    try {
      return await this.#sendDirectly(call, signal);
    } catch (error) {
      const reply = this.#connectFaults.has(error as Error) && (await this.#sendByProxy(call, signal));
      if (reply) return reply;
      throw error;
    }
  }

  close(): void {
    for (const attempt of this.#connecting) attempt.abort();
    this.#agent.destroy();
  }

  #proxy() {
    return this.#url && !isLoopback(this.#url.hostname) ? proxyFor(this.#url) : undefined;
  }

  #connect(url: URL, _options: unknown, done: (error: Error | null, socket?: unknown) => void): void {
    const attempt = new AbortController();
    const timer = setTimeout(() => attempt.abort(new Error('the connection timed out')), this.#connectMs);
    this.#connecting.add(attempt);
    void openSocket(addressOf(url), this.#endpoint.tls, attempt.signal)
      .then(
        (socket) => done(null, socket),
        (error: Error) => (this.#connectFaults.add(error), done(error)),
      )
      .finally(() => (clearTimeout(timer), this.#connecting.delete(attempt)));
  }

  #sendDirectly({ method, path, body }: Call, signal: AbortSignal): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      const { socketPath } = this.#endpoint;
      const options = { agent: this.#agent, headers: this.#headers, maxHeaderSize: MOST_HEADER_BYTES };
      // A request that has no socket yet reports its abortion only once it gets one.
      const abort = () => reject(signal.reason as Error);
      signal.addEventListener('abort', abort);
      request({ ...options, socketPath, method, path, signal }, resolve)
        .on('error', reject)
        .on('close', () => signal.removeEventListener('abort', abort))
        .end(body);
    });
  }

  /** Gives nothing unless the reply is Consul's own: a proxy's 404 must not pass for a missing key. */
  async #sendByProxy(
    { method, path, body }: Call,
    signal: AbortSignal,
  ): Promise<IncomingMessage | undefined> {
    const proxy = this.#proxy();
    if (!proxy || !this.#url) return undefined;
    const call = { url: new URL(this.#url.origin + path), method, headers: this.#headers, body, proxy };
    const reply = await openRequest({ ...call, tls: this.#endpoint.tls }, signal).catch(() => undefined);
    const names = Object.keys(reply?.headers ?? {});
    this.#proxied = reply?.statusCode === 200 || names.some((name) => name.startsWith('x-consul-'));
    if (this.#proxied) return reply;
    reply?.destroy();
    signal.throwIfAborted();
    return undefined;
  }
}
