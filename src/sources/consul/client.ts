import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { decodeText, parseJson } from '../../lib/json.js';
import { clipBytes, describeSize, LIMITS } from '../../lib/limits.js';
import type { Endpoint } from './endpoint.js';

export interface ConsulRequest {
  method?: 'GET' | 'PUT';
  path: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  /** How long Consul may rightly say nothing, in a blocking query. */
  blocksForMs?: number;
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

export class ConsulClient {
  readonly #agent: http.Agent;
  readonly #endpoint: Endpoint;
  readonly #patienceMs: number;

  constructor(endpoint: Endpoint, patienceMs: number) {
    this.#endpoint = endpoint;
    this.#patienceMs = patienceMs;
    this.#agent = new (endpoint.secure ? https : http).Agent({ keepAlive: true });
  }

  get label(): string {
    return this.#endpoint.label;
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
    const said = clipBytes(token ? text.replaceAll(token, '[token]') : text, QUOTED_BYTES);
    throw new ConsulError(`Consul at ${this.label} answered ${status} to ${request.path}: ${said}`, status);
  }

  close(): void {
    this.#agent.destroy();
  }

  async #exchange(call: ConsulRequest, signal: AbortSignal): Promise<ConsulReply> {
    const { secure, connection, pathPrefix, token } = this.#endpoint;
    const query = new URLSearchParams();
    for (const [name, value] of Object.entries(call.query ?? {}))
      if (value !== undefined) query.set(name, value);
    const request = (secure ? https : http).request({
      ...connection,
      agent: this.#agent,
      method: call.method ?? 'GET',
      path: pathPrefix + call.path + (query.size > 0 ? `?${query.toString()}` : ''),
      headers: token ? { 'x-consul-token': token } : {},
      signal,
    });

    const silenceMs = (call.blocksForMs ?? 0) + this.#patienceMs;
    let silence: Error | undefined;
    const timer = setTimeout(() => {
      request.destroy((silence = new Error(`no answer in ${Math.round(silenceMs / SECOND)} s`)));
    }, silenceMs);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject);
        request.end(call.body === undefined ? undefined : JSON.stringify(call.body));
      });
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
      return { status: response.statusCode ?? 0, headers: response.headers, bytes: Buffer.concat(chunks) };
    } catch (error) {
      throw silence ?? error;
    } finally {
      clearTimeout(timer);
    }
  }
}
