/** Kept connections for requests that come by the thousand. */
import { createRequire } from 'node:module';
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type * as Undici from 'undici';
import { MINUTE } from '../lib/duration.js';
import { addressOf, startTls } from './dial.js';
import { proxyFor, type Proxy } from './proxy.js';
import { MOST_HEADER_BYTES } from './request.js';
import { forwards, openRoute, proxyHeaders } from './route.js';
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

interface Origin {
  url: URL;
  proxy?: Proxy;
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
export function dispatchPooled(request: PooledRequest, handler: Undici.Dispatcher.DispatchHandler): void {
  agent ??= newAgent();
  const { url, proxy } = originOf(request.origin);
  if (!forwards(proxy, url)) return void agent.dispatch(request, handler);
  const headers = { ...proxyHeaders(proxy), ...request.headers };
  agent.dispatch({ ...request, path: request.origin + request.path, headers }, handler);
}

function newAgent(): Undici.Agent {
  // Loaded at the first request, which most commands never make.
  const { Agent } = createRequire(import.meta.url)('undici') as typeof Undici;
  return new Agent({
    headersTimeout: 0,
    bodyTimeout: 0,
    maxHeaderSize: MOST_HEADER_BYTES,
    connect({ protocol, host, servername }, callback) {
      connect(`${protocol}//${host}`, servername).then(
        (socket) => callback(null, socket),
        (error: Error) => callback(error, null),
      );
    },
  });
}

async function connect(name: string, hostHeader: string | undefined) {
  const origin = originOf(name);
  const signal = AbortSignal.timeout(CONNECT_MS);
  const socket = await openRoute(origin.url, origin.proxy, signal);
  if (origin.url.protocol !== 'https:') return socket;
  const options = () => ({ ...tlsFor(addressOf(origin.url).host, hostHeader), session: origin.session });
  const secured = await startTls(socket, options, signal);
  // A resumed session is not checked again, so one that was accepted under another name is not kept.
  if (!hostHeader || hostHeader === origin.url.hostname)
    secured.on('session', (session: Buffer) => (origin.session = session));
  return secured;
}

/** The certificate is for the URL's host. It may be for the `Host` header instead, as where the URL is an address. */
function tlsFor(host: string, hostHeader: string | undefined): ConnectionOptions {
  const options = tlsOptionsFor(host, { protocols: ['http/1.1'] });
  if (!hostHeader || hostHeader === host) return options;
  return {
    ...options,
    ...(isIP(host) && { servername: hostHeader }),
    checkServerIdentity: (_, certificate) =>
      checkServerIdentity(hostHeader, certificate) && checkServerIdentity(host, certificate),
  };
}
