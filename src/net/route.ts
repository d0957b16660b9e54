/** The way to a web server: straight there, through a tunnel, or by a proxy that forwards each request. */
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { isIPv4, isIPv6, type Socket } from 'node:net';
import { messageOf } from '../lib/errors.js';
import { addressOf, dial, formatAddress, openSocket, type Address } from './dial.js';
import type { Proxy } from './proxy.js';

export function basicAuth(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** Most proxies allow CONNECT to port 443 only, so plain HTTP is forwarded and not tunnelled. */
export function forwards(proxy: Proxy | undefined, url: URL): proxy is Proxy {
  return proxy !== undefined && proxy.scheme !== 'socks' && url.protocol === 'http:';
}

export function proxyHeaders({ login }: Proxy): Record<string, string> {
  return login ? { 'proxy-authorization': basicAuth(login.username, login.password) } : {};
}

/** A connection over which to speak to the URL's server, before any TLS with it. */
export async function openRoute(url: URL, proxy: Proxy | undefined, signal: AbortSignal): Promise<Socket> {
  const target = addressOf(url);
  if (!proxy) return dial(target, signal);
  let socket: Socket | undefined;
  try {
    socket = await openSocket(proxy, proxy.scheme === 'https' ? {} : undefined, signal);
    if (proxy.scheme === 'socks') await askSocks(socket, proxy, target, signal);
    else if (url.protocol === 'https:') await askForTunnel(socket, proxy, target, signal);
    return socket;
  } catch (error) {
    socket?.destroy();
    const { code } = error as NodeJS.ErrnoException;
    throw Object.assign(new Error(`the proxy at ${formatAddress(proxy)}: ${messageOf(error)}`), { code });
  }
}

async function askForTunnel(socket: Socket, proxy: Proxy, target: Address, signal: AbortSignal) {
  const path = formatAddress(target);
  const headers = { host: path, connection: 'keep-alive', ...proxyHeaders(proxy) };
  const asking = request({ method: 'CONNECT', path, headers, createConnection: () => socket });
  asking.on('error', () => undefined).end();
  const [{ statusCode = 0 }] = (await once(asking, 'connect', { signal })) as [IncomingMessage];
  if (statusCode < 200 || statusCode > 299) throw new Error(`it answered ${statusCode} to CONNECT ${path}`);
}

const SOCKS = { version: 5, noLogin: 0, password: 2, connect: 1, ipv4: 1, name: 3, ipv6: 4 };

/** RFC 1928, with the login of RFC 1929. The proxy looks the name up. */
async function askSocks(socket: Socket, { login }: Proxy, { host, port }: Address, signal: AbortSignal) {
  const counted = (text: string) => [Buffer.byteLength(text), ...Buffer.from(text)];
  const read = async (size: number): Promise<Buffer> => {
    for (;;) {
      const bytes = socket.read(size) as Buffer | null;
      if (bytes?.length === size) return bytes;
      if (bytes || socket.readableEnded || socket.destroyed) throw new Error('it closed the connection');
      await readableOrClosed(socket, signal);
    }
  };
  const ask = (bytes: number[], replySize: number) => (socket.write(Buffer.from(bytes)), read(replySize));

  const methods = login ? [SOCKS.noLogin, SOCKS.password] : [SOCKS.noLogin];
  const [, method = -1] = await ask([SOCKS.version, methods.length, ...methods], 2);
  if (!methods.includes(method)) throw new Error('it wants a login of another kind');
  if (login && method === SOCKS.password) {
    const [, refused] = await ask([1, ...counted(login.username), ...counted(login.password)], 2);
    if (refused) throw new Error('it refused the login');
  }
  const address = isIPv4(host)
    ? [SOCKS.ipv4, ...host.split('.').map(Number)]
    : isIPv6(host)
      ? [SOCKS.ipv6, ...ipv6Bytes(host)]
      : [SOCKS.name, ...counted(host)];
  const connect = [SOCKS.version, SOCKS.connect, 0, ...address, port >> 8, port & 0xff];
  const [, failure, , kind, firstByte = 0] = await ask(connect, 5);
  if (failure)
    throw new Error(`it cannot connect to ${formatAddress({ host, port })} (SOCKS reply ${failure})`);
  // The rest of the address that the proxy bound, and its port.
  await read((kind === SOCKS.ipv4 ? 3 : kind === SOCKS.ipv6 ? 15 : firstByte) + 2);
}

async function readableOrClosed(socket: Socket, signal: AbortSignal): Promise<void> {
  const done = new AbortController();
  const options = { signal: AbortSignal.any([signal, done.signal]) };
  await Promise.race([once(socket, 'readable', options), once(socket, 'close', options)]).finally(() =>
    done.abort(),
  );
}

/** Takes an address as a URL writes it: hexadecimal groups only. */
function ipv6Bytes(address: string): number[] {
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return [...Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex')];
}
