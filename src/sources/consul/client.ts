import { STATUS_CODES, type IncomingHttpHeaders } from 'node:http';
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { decodeText, parseJson } from '../../lib/json.js';
import { clipBytes, describeSize, LIMITS } from '../../lib/limits.js';
import { decompress } from '../../net/index.js';
import { tenancyOf, type Endpoint } from './endpoint.js';
import { Transport } from './transport.js';

export interface ConsulRequest {
  method?: 'GET' | 'PUT';
  path: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  /** How long Consul may rightly say nothing, in a blocking query. */
  blocksForMs?: number;
  /** In place of the client's own. */
  patienceMs?: number;
  /** Takes 404 as an answer. */
  mayBeMissing?: boolean;
}

export interface ConsulReply {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
}

/** A fault of Consul or of the way to it, as opposed to one of Redis. */
export class ConsulError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

const QUOTED_BYTES = 300;
const RATE_LIMITED = 'too many requests or connections; see its limits, such as http_max_conns_per_client';

export function jsonOf({ bytes }: ConsulReply): unknown {
  try {
    return parseJson(decodeText(bytes), "Consul's answer");
  } catch (error) {
    throw new ConsulError(messageOf(error));
  }
}

export function listOf(reply: ConsulReply): unknown[] {
  const body = jsonOf(reply) ?? [];
  if (!Array.isArray(body)) throw new ConsulError("Consul's answer is not a list");
  return body;
}

/** Consul says so from version 1.11 on. */
export function isFilteredByAcls({ headers }: ConsulReply): boolean {
  return headers['x-consul-results-filtered-by-acls'] === 'true';
}

/** Consul says so from version 1.9 on. With ACLs off it is `allow`. */
export function defaultAclPolicy({ headers }: ConsulReply): string | undefined {
  return headers['x-consul-default-acl-policy']?.toString();
}

export class ConsulClient {
  readonly #transport: Transport;
  readonly #endpoint: Endpoint;
  readonly #patienceMs: number;

  constructor(endpoint: Endpoint, patienceMs: number) {
    this.#endpoint = endpoint;
    this.#patienceMs = patienceMs;
    this.#transport = new Transport(endpoint, patienceMs);
  }

  get label(): string {
    return this.#endpoint.label;
  }

  get hasToken(): boolean {
    return this.#endpoint.token !== undefined;
  }

  /** Rejects with a ConsulError unless the answer is a success. */
  async send(request: ConsulRequest, signal: AbortSignal): Promise<ConsulReply> {
    const reply = await this.#exchange(request, signal).catch((error: unknown) => {
      throw new ConsulError(`cannot reach Consul at ${this.label}: ${messageOf(error)}`);
    });
    const { status } = reply;
    if (status === 200 || (status === 404 && request.mayBeMissing)) return reply;
    const { token } = this.#endpoint;
    const text = reply.bytes.toString('utf8', 0, LIMITS.outputBytes).replace(/\s+/g, ' ').trim();
    const quoted = clipBytes(token ? text.replaceAll(token, '[token]') : text, QUOTED_BYTES);
    const said = quoted || (status === 429 ? RATE_LIMITED : (STATUS_CODES[status] ?? 'no reason given'));
    throw new ConsulError(`Consul at ${this.label} answered ${status} to ${request.path}: ${said}`, status);
  }

  close(): void {
    this.#transport.close();
  }

  async #exchange(call: ConsulRequest, signal: AbortSignal): Promise<ConsulReply> {
    signal.throwIfAborted();
    const query = new URLSearchParams();
    for (const [name, value] of Object.entries({ ...tenancyOf(call.path, this.#endpoint), ...call.query }))
      if (value !== undefined) query.set(name, value);
    const request = {
      method: call.method ?? 'GET',
      path: this.#endpoint.pathPrefix + call.path + (query.size > 0 ? `?${query.toString()}` : ''),
      body: call.body === undefined ? undefined : JSON.stringify(call.body),
    };
    const ending = new AbortController();
    const end = () => ending.abort();
    signal.addEventListener('abort', end);

    const silenceMs = (call.blocksForMs ?? 0) + Math.min(call.patienceMs ?? Infinity, this.#patienceMs);
    let silence: Error | undefined;
    const timer = setTimeout(() => {
      silence = new Error(`no answer in ${Math.round(silenceMs / SECOND)} s`);
      end();
    }, silenceMs);
    try {
      const response = await this.#transport.send(request, ending.signal);
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of response as AsyncIterable<Buffer>) {
        size += chunk.length;
        if (size > LIMITS.checksBodyBytes) {
          throw new Error(`the answer is larger than ${describeSize(LIMITS.checksBodyBytes)}`);
        }
        chunks.push(chunk);
        timer.refresh();
      }
      const { statusCode: status = 0, headers } = response;
      const { bytes, fault } = await decompress(
        { bytes: Buffer.concat(chunks) },
        headers,
        LIMITS.checksBodyBytes,
      );
      if (fault) throw new Error(`the answer cannot be read: ${fault}`);
      return { status, headers, bytes };
    } catch (error) {
      throw silence ?? error;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
    }
  }
}
