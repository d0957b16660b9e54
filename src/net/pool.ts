/**
 * Requests that come by the thousand. undici keeps connections and is quick, but it drops a reply that bends the
 * standard, and the sender would then repeat what has arrived. So a server is asked by the lenient client until it has
 * given one reply in strict form.
 */
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { addAbortSignal } from 'node:stream';
import type * as Undici from 'undici';
import { MINUTE } from '../lib/duration.js';
import { addressOf, startTls } from './dial.js';
import { proxyFor, type Proxy } from './proxy.js';
import { openRequest } from './request.js';
import { forwards, openRoute, proxyHeaders } from './route.js';
import { MOST_HEADER_BYTES } from './tidy-head.js';
import { tlsOptionsFor } from './trust.js';

/** A request has a timeout of its own. This one only clears up after those that have given up. */
const CONNECT_MS = 2 * MINUTE;
const MOST_ORIGINS = 1000;

export interface PooledRequest {
  origin: string;
  path: string;
  method: string;
  /** Names are in lower case. */
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

export interface Controller {
  /** Ends the request, whose handler then gets this error. */
  abort(reason: Error): void;
}

/** The calls that undici makes. Either of the last two ends a request. */
export interface ReplyHandler {
  /** There is a connection, and nothing has been sent on it. */
  onRequestStart(controller: Controller): void;
  onResponseStart(
    controller: Controller,
    status: number,
    headers: Record<string, string | string[] | undefined>,
  ): void;
  onResponseData(controller: Controller, chunk: Buffer): void;
  onResponseEnd(): void;
  onResponseError(controller: Controller, error: Error): void;
}

interface Origin {
  url: URL;
  proxy?: Proxy;
  /** Unset until its first reply. */
  form?: 'strict' | 'loose';
  /** Of the latest TLS connection, so that the next can skip most of the handshake. */
  session?: Buffer;
}

const origins = new Map<string, Origin>();
let agent: Undici.Agent | undefined;

function originOf(origin: string): Origin {
  const known = origins.get(origin);
  if (known) return known;
  const url = new URL(origin);
  const made = { url, proxy: proxyFor(url) };
  if (origins.size >= MOST_ORIGINS) origins.clear();
  origins.set(origin, made);
  return made;
}

/** There is no cap on connections, so that one that hangs holds up no other, and callers bring their own timeout. */
export function dispatchPooled(request: PooledRequest, handler: ReplyHandler): void {
  const origin = originOf(request.origin);
  if (origin.form !== 'strict') return void dispatchLeniently(origin, request, handler);
  agent ??= newAgent();
  const { url, proxy } = origin;
  if (!forwards(proxy, url)) return void agent.dispatch(request, handler);
  const headers = { ...proxyHeaders(proxy), ...request.headers };
  agent.dispatch({ ...request, path: request.origin + request.path, headers }, handler);
}

async function dispatchLeniently(origin: Origin, request: PooledRequest, handler: ReplyHandler) {
  const controller = new AbortController();
  const { signal } = controller;
  const connecting = setTimeout(() => controller.abort(new Error('timed out')), CONNECT_MS).unref();
  try {
    const reply = await openRequest(
      {
        ...request,
        url: new URL(request.origin + request.path),
        proxy: origin.proxy,
        tls: { otherName: request.headers.host?.replace(/:\d+$/, '') },
        onConnect() {
          clearTimeout(connecting);
          handler.onRequestStart(controller);
          signal.throwIfAborted();
        },
      },
      signal,
    );
    handler.onResponseStart(controller, reply.statusCode ?? 0, reply.headers);
    for await (const chunk of reply as AsyncIterable<Buffer>) handler.onResponseData(controller, chunk);
    origin.form ??= reply.wasStrict ? 'strict' : 'loose';
    handler.onResponseEnd();
  } catch (error) {
    handler.onResponseError(controller, (signal.aborted ? signal.reason : error) as Error);
  } finally {
    clearTimeout(connecting);
  }
}

/** Most commands never need it, so the daemon asks for it at its start. The rest of undici is twice as large. */
export function loadAgent(): typeof Undici.Agent {
  return createRequire(import.meta.url)('undici/lib/dispatcher/agent.js') as typeof Undici.Agent;
}

function agentWith(onSocket?: (socket: Socket) => void): Undici.Agent {
  const Agent = loadAgent();
  return new Agent({
    headersTimeout: 0,
    bodyTimeout: 0,
    maxHeaderSize: MOST_HEADER_BYTES,
    connect({ protocol, host, servername }, callback) {
      connect(`${protocol}//${host}`, servername ?? undefined).then(
        (socket) => (onSocket?.(socket), callback(null, socket)),
        (error: Error) => callback(error, null),
      );
    },
  });
}

/** For a WebSocket. It leaves the pool once it is upgraded, so only the signal can be relied on to close it. */
export function socketAgent(signal: AbortSignal): Undici.Agent {
  return agentWith(
    (socket) =>
      void addAbortSignal(
        signal,
        socket.on('error', () => undefined),
      ),
  );
}

function newAgent(): Undici.Agent {
  // One server may front several programs, not all of them strict.
  return agentWith().on('disconnect', (url, _, { name, message }: Error) => {
    const origin = origins.get(url.origin);
    if (origin && (name === 'HTTPParserError' || message === 'bad response')) origin.form = 'loose';
  });
}

async function connect(name: string, otherName: string | undefined) {
  const origin = originOf(name);
  const signal = AbortSignal.timeout(CONNECT_MS);
  const socket = await openRoute(origin.url, origin.proxy, signal);
  if (origin.url.protocol !== 'https:') return socket;
  const { host } = addressOf(origin.url);
  // A resumed session is not checked again, so none is shared with a request for another name.
  const resumes = !otherName || otherName === host;
  const options = () => ({
    ...tlsOptionsFor(host, { otherName, protocols: ['http/1.1'] }),
    session: resumes ? origin.session : undefined,
  });
  const secured = await startTls(socket, options, signal);
  return resumes ? secured.on('session', (session: Buffer) => (origin.session = session)) : secured;
}
