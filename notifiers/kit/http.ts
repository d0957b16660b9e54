import type * as Undici from 'undici';
import { messageOf, UserError } from '../../src/lib/errors.js';
import { isRecord } from '../../src/lib/json.js';
import { percentDecode } from '../../src/lib/secrets.js';
import type { HttpReply, HttpRequest } from '../contract.js';
import { isSuccess, replyError, SendError } from './errors.js';
import { lazyPackage } from './lazy.js';

const REPLY_BYTES = 256 * 1024;
const undici = lazyPackage<typeof Undici>('undici');
let dispatcher: Undici.Dispatcher | undefined;

/**
 * The shared keep-alive pool. It honours HTTPS_PROXY, HTTP_PROXY and NO_PROXY. It has no cap on connections,
 * so that one that hangs holds up no other, and no timeout on replies: callers bring their own.
 */
function httpDispatcher(): Undici.Dispatcher {
  if (dispatcher) return dispatcher;
  const { Agent, EnvHttpProxyAgent } = undici();
  const options = { headersTimeout: 0, bodyTimeout: 0 };
  const [httpProxy, httpsProxy] = [proxyFrom('HTTP_PROXY'), proxyFrom('HTTPS_PROXY')];
  // Most proxies allow CONNECT to port 443 only, so plain HTTP is forwarded and not tunnelled.
  const proxied = { ...options, httpProxy, httpsProxy, proxyTunnel: false };
  return (dispatcher = httpProxy || httpsProxy ? new EnvHttpProxyAgent(proxied) : new Agent(options));
}

function proxyFrom(variable: string): string {
  const value = (process.env[variable.toLowerCase()] || process.env[variable] || '').trim();
  const url = value === '' || value.includes('://') ? value : `http://${value}`;
  if (url && !URL.canParse(url)) throw new UserError(`${variable} is not a URL`);
  return url;
}

/** What a request needs from the send that it is part of. */
export interface Exchange {
  beginWrite(): void;
  /** The provider has answered, so the request's fate is known. */
  endWrite(): void;
  onTimeout(cancel: () => void): void;
  hide(secret: string): void;
}

interface Target {
  origin: string;
  path: string;
  authorization?: string;
}

let lastTarget: { url: string; target: Target } | undefined;

function targetOf(url: string): Target {
  if (lastTarget?.url === url) return lastTarget.target;
  if (!URL.canParse(url)) throw new SendError('the address to send to is not a URL', { permanent: true });
  const { origin, pathname, search, username, password } = new URL(url);
  const target: Target = { origin, path: pathname + search };
  if (username || password)
    target.authorization = basicAuth(percentDecode(username), percentDecode(password));
  lastTarget = { url, target };
  return target;
}

/** A plain GET outside any send, with the URL's own login if it has one. Gives the status. */
export async function requestUrl(url: string, signal: AbortSignal): Promise<number> {
  const { origin, path, authorization } = targetOf(url);
  const request = { origin, path, method: 'GET', headers: { 'user-agent': 'Tocsin', authorization }, signal };
  const { statusCode, body } = await httpDispatcher().request(request);
  await body.dump();
  return statusCode;
}

export function basicAuth(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** Joins a base URL and a path, whether or not the base ends in a slash. */
export function joinUrl(base: string, path: string): string {
  return `${base.replace(/\/+$/, '')}/${path.replace(/^\//, '')}`;
}

const PUBLIC_HEADERS = new Set(['content-type', 'user-agent', 'accept', 'idempotency-key']);

function prepare(request: HttpRequest, exchange: Exchange) {
  const { origin, path, authorization } = targetOf(request.url);
  const body = request.json === undefined ? request.body : JSON.stringify(request.json);
  const headers: Record<string, string> = { 'user-agent': 'Tocsin' };
  if (body !== undefined) headers['content-type'] = request.contentType ?? 'application/json';
  if (authorization) exchange.hide((headers.authorization = authorization));
  for (const [name, value] of Object.entries(request.headers ?? {})) {
    const lowerCase = name.toLowerCase();
    headers[lowerCase] = value;
    if (!PUBLIC_HEADERS.has(lowerCase)) exchange.hide(value);
  }
  return { origin, path, method: request.method ?? 'POST', headers, body };
}

/** The request as a dry run shows it. */
export function describeRequest(request: HttpRequest, exchange: Exchange): string {
  const { method, origin, path, headers, body = '' } = prepare(request, exchange);
  const lines = Object.entries(headers).map(
    ([name, value]) => `${name}: ${PUBLIC_HEADERS.has(name) ? value : '[hidden]'}`,
  );
  return [`${method} ${origin}${path}`, ...lines, '', Buffer.from(body).toString()].join('\n');
}

export function sendRequest(request: HttpRequest, exchange: Exchange): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    const options = prepare(request, exchange);
    const chunks: Buffer[] = [];
    let [status, size, written] = [0, 0, false];
    let headers: HttpReply['headers'] = {};
    const finish = () => {
      exchange.endWrite();
      const reply = toReply(status, headers, size === 0 ? '' : Buffer.concat(chunks).toString());
      if (request.anyStatus || isSuccess(reply)) resolve(reply);
      else reject(replyError(reply));
    };
    httpDispatcher().dispatch(options, {
      onRequestStart(controller) {
        try {
          exchange.beginWrite();
          written = true;
          exchange.onTimeout(() => controller.abort(new Error('timed out')));
        } catch (error) {
          controller.abort(new SendError(messageOf(error)));
        }
      },
      onResponseStart(_, statusCode, replyHeaders) {
        status = statusCode;
        headers = replyHeaders;
      },
      onResponseData(controller, chunk) {
        chunks.push(chunk);
        size += chunk.length;
        if (size <= REPLY_BYTES) return;
        finish();
        controller.abort(new Error('the reply is too long'));
      },
      onResponseEnd: finish,
      onResponseError(_, error) {
        if (error instanceof SendError) return reject(error);
        const what = written ? 'lost the connection to' : 'cannot reach';
        reject(new SendError(`${what} ${options.origin}: ${messageOf(error)}`, { uncertain: written }));
      },
    });
  });
}

function toReply(status: number, headers: HttpReply['headers'], text: string): HttpReply {
  const json = () => {
    try {
      const value: unknown = JSON.parse(text);
      return isRecord(value) ? value : {};
    } catch {
      return {};
    }
  };
  return { status, headers, text, json, summary: text ? `HTTP ${status}: ${text}` : `HTTP ${status}` };
}
