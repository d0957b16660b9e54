/** One request on a connection of its own, by Node's client, which can be told to read what browsers read. */
import { request, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { addressOf, startTls } from './dial.js';
import type { Proxy } from './proxy.js';
import { forwards, openRoute, proxyHeaders } from './route.js';
import { MOST_HEADER_BYTES, TidyHeadSocket } from './tidy-head.js';
import { tlsOptionsFor, type TlsSettings } from './trust.js';

export interface WebRequest {
  url: URL;
  method: string;
  /** Names are in lower case. */
  headers: Record<string, string | string[]>;
  body?: string | Uint8Array;
  proxy?: Proxy;
  tls?: TlsSettings;
  /** Called once there is a connection, before anything is sent on it. It may throw. */
  onConnect?(socket: Socket): void;
}

export type WebReply = IncomingMessage & Pick<TidyHeadSocket, 'wasStrict'>;

/** Resolves at the reply's headers. The signal ends the request at any point, and so does destroying the reply. */
export async function openRequest(call: WebRequest, signal: AbortSignal): Promise<WebReply> {
  const { url, method, proxy, body } = call;
  const route = await openRoute(url, proxy, signal);
  const options = () => tlsOptionsFor(addressOf(url).host, { ...call.tls, protocols: ['http/1.1'] });
  const socket = url.protocol === 'https:' ? await startTls(route, options, signal) : route;
  try {
    call.onConnect?.(socket);
    return await new Promise((resolve, reject) => {
      const tidied = new TidyHeadSocket(socket).on('error', () => undefined);
      const forwarded = forwards(proxy, url);
      const outgoing = request({
        method,
        path: (forwarded ? url.origin : '') + url.pathname + url.search,
        headers: {
          host: url.host,
          connection: 'close',
          ...(forwarded && proxyHeaders(proxy)),
          ...call.headers,
          ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
        },
        createConnection: () => tidied,
        signal,
        maxHeaderSize: MOST_HEADER_BYTES,
        // A lenient parser is a risk only where a connection carries a second reply.
        insecureHTTPParser: true,
      });
      const answer = (reply: IncomingMessage) => {
        reply.on('error', () => undefined).once('close', () => tidied.destroy());
        resolve(Object.assign(reply, { wasStrict: tidied.wasStrict }));
      };
      outgoing.on('error', reject).on('response', answer);
      outgoing.on('upgrade', (reply) => (tidied.destroy(), answer(reply)));
      outgoing.on('connect', (reply) => (tidied.destroy(), answer(reply)));
      outgoing.end(typeof body === 'string' ? Buffer.from(body) : body);
    });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
