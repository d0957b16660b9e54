import dns from 'node:dns';
import { once } from 'node:events';
import { BlockList, connect, isIP, isIPv6, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions, type TLSSocket } from 'node:tls';
import { tlsOptionsFor, type TlsSettings } from './trust.js';

export interface Address {
  host: string;
  port: number;
}

/** How long an address has to itself before the next one is tried beside it (RFC 8305). */
const HEAD_START_MS = 250;
const KEEP_ALIVE_MS = 60_000;

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);

export function isLoopback(host: string): boolean {
  return /^(?:localhost\.?|::1|\[::1\])$/i.test(host) || (isIP(host) === 4 && LOOPBACK.check(host));
}

export function addressOf({
  hostname,
  port,
  protocol,
}: Pick<URL, 'hostname' | 'port' | 'protocol'>): Address {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/**
 * Connects to whichever of a name's addresses accepts first. Node's own way drops an attempt when it starts the next,
 * and so never reaches a slow server. The signal only ends the wait: the caller closes the socket that it is given.
 */
export function dial({ host, port }: Address, signal: AbortSignal): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const attempts = new Set<Socket>();
    const errors: Error[] = [];
    let untried: string[] = [];
    let headStart: NodeJS.Timeout | undefined;
    const giveUpOthers = () => {
      clearTimeout(headStart);
      signal.removeEventListener('abort', abort);
      for (const socket of attempts) socket.destroy();
    };
    const fail = (error: Error) => (giveUpOthers(), reject(error));
    const abort = () => fail(signal.reason as Error);
    const tryNext = () => {
      clearTimeout(headStart);
      const address = untried.shift();
      if (address === undefined) return attempts.size === 0 ? fail(mostTelling(errors)) : undefined;
      const socket = connect({ host: address, port, noDelay: true });
      attempts.add(socket);
      // The listener stays, so that a reset before the caller listens cannot end the process.
      socket.on('error', (error) => {
        if (!attempts.delete(socket)) return;
        errors.push(error);
        tryNext();
      });
      socket.once('connect', () => {
        attempts.delete(socket);
        giveUpOthers();
        resolve(socket.setKeepAlive(true, KEEP_ALIVE_MS));
      });
      if (untried.length > 0) headStart = setTimeout(tryNext, HEAD_START_MS);
    };
    const start = (addresses: string[]) => {
      untried = alternateFamilies(addresses);
      if (!signal.aborted) tryNext();
    };
    signal.addEventListener('abort', abort);
    if (!Number.isInteger(port) || port < 1 || port > 65535) fail(new Error(`${port} is not a port`));
    else if (isIP(host)) start([host]);
    else {
      dns.lookup(host, { all: true }, (error, found) =>
        error ? fail(error) : start(found.map(({ address }) => address)),
      );
    }
  });
}

/** With one family out of order, the other is then tried second and not last. */
function alternateFamilies(addresses: readonly string[]): string[] {
  const leads = (address: string) => isIPv6(address) === isIPv6(addresses[0] ?? '');
  const others = addresses.filter((address) => !leads(address));
  return [...addresses.filter(leads).flatMap((address) => [address, ...others.splice(0, 1)]), ...others];
}

/** That this host has no route for one family says nothing about the server. */
function mostTelling(errors: readonly NodeJS.ErrnoException[]): Error {
  const isLocal = ({ code = '' }) => ['ENETUNREACH', 'EADDRNOTAVAIL', 'EAFNOSUPPORT'].includes(code);
  return errors.find((error) => !isLocal(error)) ?? errors[0] ?? new Error('the name has no address');
}

/** Shakes hands over an open connection, and closes it if that fails. */
export async function startTls(
  socket: Socket,
  options: () => ConnectionOptions,
  signal: AbortSignal,
): Promise<TLSSocket> {
  let secured: TLSSocket | undefined;
  try {
    secured = connectTls({ ...options(), socket }).on('error', () => undefined);
    await once(secured, 'secureConnect', { signal });
    return secured;
  } catch (error) {
    secured?.destroy();
    socket.destroy();
    throw error;
  }
}

/** A direct connection, with TLS if there are settings for it. */
export async function openSocket(
  address: Address,
  tls: TlsSettings | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = await dial(address, signal);
  return tls ? startTls(socket, () => tlsOptionsFor(address.host, tls), signal) : socket;
}
