import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { UserError } from '../lib/errors.js';
import type { Options } from '../model/options.js';
import type { Access } from './route.js';

type Grant = 'admin' | 'ingest' | 'read' | 'responder';

/** The tokens that open each kind of route. */
const OPENED_BY: Partial<Record<Access, readonly Grant[]>> = {
  status: ['read', 'admin', 'responder'],
  read: ['read', 'admin', 'responder'],
  respond: ['admin', 'responder'],
  ingest: ['ingest', 'admin'],
};

const LOOPBACK_ADDRESS = /^(::1|(::ffff:)?127(\.\d{1,3}){3})$/;
const LOOPBACK_HOST = /^(localhost\.?|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
const FORWARDING_HEADER = /^(forwarded|via|x-forwarded-.*|x-real-ip)$/;

/** Why the request cannot be taken for one that a person or program on this machine meant to make. */
function whyNotLocal({ socket, headers }: IncomingMessage): string | undefined {
  if (!LOOPBACK_ADDRESS.test(socket.remoteAddress ?? '')) return 'comes from another machine';
  // A web page can reach loopback under its own name, or post to it from its own origin.
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return 'has a Host that is not loopback';
  if (headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, '') !== headers.host) {
    return 'has a foreign Origin';
  }
  return Object.keys(headers).some((name) => FORWARDING_HEADER.test(name))
    ? 'came through a proxy'
    : undefined;
}

function presentedTokens({ headers }: IncomingMessage): string[] {
  const [, scheme = '', credentials = ''] = /^(\S+) +(.+)$/.exec(headers.authorization ?? '') ?? [];
  const tokens = [headers['x-consul-token'] ?? []].flat();
  if (scheme.toLowerCase() === 'bearer') tokens.push(credentials);
  if (scheme.toLowerCase() === 'basic') {
    const login = Buffer.from(credentials, 'base64').toString();
    tokens.push(login.slice(login.indexOf(':') + 1));
  }
  return tokens;
}

/** Digests have one length, so comparing them gives away neither a token's length nor its text. */
const digest = (token: string) => hash('sha256', token, 'buffer');

export class Doorkeeper {
  readonly #tokens: { grant: Grant; digest: Buffer }[];
  readonly #options: Options;

  constructor(options: Options) {
    this.#options = options;
    const { adminToken: admin, ingestToken: ingest, readToken: read, responderToken: responder } = options;
    this.#tokens = Object.entries({ admin, ingest, read, responder }).flatMap(([grant, token]) => {
      if (!token) return [];
      // A token read from a file ends in a newline, which no header can carry.
      if (!token.trim()) throw new UserError(`--${grant}-token is blank`);
      return { grant: grant as Grant, digest: digest(token.trim()) };
    });
  }

  isOpen(access: Access): boolean {
    return (
      access === 'public' || access === 'signed' || (access === 'status' && !this.#options.privateStatus)
    );
  }

  refusal(request: IncomingMessage, access: Access): UserError | undefined {
    if (this.isOpen(access)) return undefined;
    const needed = OPENED_BY[access] ?? ['admin'];
    const flags = needed
      .slice(0, 2)
      .map((grant) => `--${grant}-token`)
      .join(' or ');
    if (this.#tokens.length === 0) {
      const reason = whyNotLocal(request);
      if (reason === undefined) return undefined;
      return new UserError(
        `this request ${reason}; to allow it, start Tocsin with ${flags} and send that token`,
        403,
      );
    }
    const presented = presentedTokens(request).map(digest);
    const grants = this.#tokens.filter((token) =>
      presented.some((given) => timingSafeEqual(given, token.digest)),
    );
    if (grants.some(({ grant }) => needed.includes(grant))) return undefined;
    if (grants.length > 0) return new UserError(`this route needs the token of ${flags}`, 403);
    return new UserError(`${presented.length > 0 ? 'wrong token; ' : ''}send the token of ${flags}`, 401);
  }

  mayRunCommands(request: IncomingMessage): boolean {
    return this.#options.allowRemoteCommands || whyNotLocal(request) === undefined;
  }
}
