/** The name that Tocsin gives a mail server. Strict ones turn away a client that greets as loopback, or with no dot. */
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { domainToASCII } from 'node:url';
import { readWith } from '../../src/lib/values.js';

const DOMAIN = /^(?!-)[a-z\d-]{1,63}(?<!-)(\.(?!-)[a-z\d-]{1,63}(?<!-))*$/;
const LOOPBACK_NAME = /^localhost\b|\.(localhost|localdomain\d?)$/;

/** A name or an address as EHLO takes it (RFC 5321, 4.1.3), if it is one. */
export function asGreeting(text: string): string | undefined {
  const address = text.replace(/^\[(?:IPv6:)?(.*)\]$/i, '$1');
  if (isIP(address)) return isIP(address) === 6 ? `[IPv6:${address}]` : `[${address}]`;
  const name = domainToASCII(text.replace(/\.$/, ''));
  return DOMAIN.test(name) && !/[\s/]/.test(text) ? name : undefined;
}

export const greetingName = readWith('a host name such as tocsin.example.com, or an IP address', (value) =>
  asGreeting(String(value)),
);

/** The host's name if it is a full one, or else the sender's domain. Either may be unfit. */
export function defaultGreeting(sender: string, host = hostname()): string | undefined {
  return [host, /@(.+)$/.exec(sender)?.[1] ?? '']
    .map(asGreeting)
    .find((name) => name?.includes('.') && !name.startsWith('[') && !LOOPBACK_NAME.test(name));
}
