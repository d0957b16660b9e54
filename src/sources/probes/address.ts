import { isIP } from 'node:net';
import type { Address } from '../../net/index.js';

/** Reads `host:port`, `[::1]:port` or `:port`, where the host is localhost. With `usualPort`, a host alone will do. */
export function parseAddress(text: string, usualPort?: number): Address | undefined {
  if (usualPort && isIP(text)) return { host: text, port: usualPort };
  const [, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([^\s:/]*))(?::(\d{1,5}))?$/.exec(text) ?? [];
  if (bracketed === undefined && plain === undefined) return undefined;
  const port = Number(digits ?? usualPort);
  return port > 0 && port < 65536 ? { host: bracketed ?? (plain || 'localhost'), port } : undefined;
}
