import { isAscii } from 'node:buffer';
import { messageOf } from '../../src/lib/errors.js';
import { isRecord } from '../../src/lib/json.js';
import { HIDDEN, percentDecode } from '../../src/lib/secrets.js';
import {
  basicAuth,
  decodeBody,
  decompress,
  dispatchPooled,
  openRequest,
  proxyFor,
  type Controller,
} from '../../src/net/index.js';
import type { HttpReply, HttpRequest } from '../contract.js';
import { isSuccess, replyError, SendError } from './errors.js';

const REPLY_BYTES = 256 * 1024;
/** How long a body may follow a status that decides without it. */
const STALL_MS = 2000;
const NO_BYTES = Buffer.alloc(0);
const OPEN_BRACE = 0x7b;

export { basicAuth };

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
  const target = new URL(origin + path);
  const headers = { 'user-agent': 'Tocsin', ...(authorization && { authorization }) };
  const reply = await openRequest({ url: target, method: 'GET', headers, proxy: proxyFor(target) }, signal);
  reply.destroy();
  return reply.statusCode ?? 0;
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
    ([name, value]) => `${name}: ${PUBLIC_HEADERS.has(name) ? value : HIDDEN}`,
  );
  return [`${method} ${origin}${path}`, ...lines, '', Buffer.from(body).toString()].join('\n');
}

export function sendRequest(request: HttpRequest, exchange: Exchange): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    const options = prepare(request, exchange);
    const chunks: Buffer[] = [];
    let [status, size, written, ended] = [0, 0, false, false];
    let headers: HttpReply['headers'] = {};
    let stalling: NodeJS.Timeout | undefined;
    const answer = (bytes: Buffer) => {
      const reply = toReply(status, headers, isAscii(bytes) ? bytes.toString() : decodeBody(bytes, headers));
      if (request.anyStatus || isSuccess(reply)) resolve(reply);
      else reject(replyError(reply));
    };
    const finish = () => {
      if (ended) return;
      ended = true;
      clearTimeout(stalling);
      exchange.endWrite();
      const bytes = size === 0 ? NO_BYTES : Buffer.concat(chunks);
      if (!headers['content-encoding']) return answer(bytes);
      decompress({ bytes }, headers, REPLY_BYTES).then((body) => answer(body.bytes), reject);
    };
    /** JSON or XML may take back what the status says, so only other bodies can be done without. */
    const statusDecides = () =>
      status >= 200 && !/json|xml/i.test(String(headers['content-type'])) && chunks[0]?.[0] !== OPEN_BRACE;
    const finishEarly = (controller: Controller) => {
      finish();
      controller.abort(new Error('the rest of the reply is not needed'));
    };
    dispatchPooled(options, {
      onRequestStart(controller) {
        try {
          exchange.beginWrite();
          written = true;
          exchange.onTimeout(() => controller.abort(new Error('timed out')));
        } catch (error) {
          controller.abort(new SendError(messageOf(error)));
        }
      },
      onResponseStart(controller, statusCode, replyHeaders) {
        status = statusCode;
        headers = replyHeaders;
        // Nearly every body comes with its headers, and so costs no timer.
        void Promise.resolve().then(() => {
          clearTimeout(stalling);
          if (!ended) stalling = setTimeout(() => statusDecides() && finishEarly(controller), STALL_MS);
        });
      },
      onResponseData(controller, chunk) {
        chunks.push(chunk);
        size += chunk.length;
        if (size > REPLY_BYTES) finishEarly(controller);
      },
      onResponseEnd: finish,
      onResponseError(_, error) {
        if (ended || statusDecides()) return finish();
        ended = true;
        clearTimeout(stalling);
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
