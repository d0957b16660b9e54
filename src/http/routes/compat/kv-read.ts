/** The reading half of Consul's KV protocol. */
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { fullKey, isFullName, shortKey } from '../../../config/keys/names.js';
import type { ConfigService } from '../../../config/live/service.js';
import type { Entry, Snapshot } from '../../../config/live/snapshot.js';
import { MINUTE, SECOND } from '../../../lib/duration.js';
import { duration, readWith } from '../../../lib/values.js';

const DEFAULT_WAIT_MS = 5 * MINUTE;
const LONGEST_WAIT_MS = 10 * MINUTE;
const CLOSING_CHECK_MS = 200;

/** A query parameter such as `?recurse`, which Consul takes as true whatever its value. */
export const presence = z
  .unknown()
  .transform(() => true)
  .default(false);

export const uint64 = readWith('a whole number below 2^64', (value) => {
  const digits = String(value);
  return /^\d{1,20}$/.test(digits) && BigInt(digits) < 2n ** 64n ? BigInt(digits) : undefined;
});

const unlessEmpty = (value: unknown) => (value === '' ? undefined : value);

export const readQuery = z.object({
  recurse: presence,
  keys: presence,
  raw: presence,
  pretty: presence,
  stale: presence,
  separator: z.string().default(''),
  index: z.preprocess(unlessEmpty, uint64.optional()),
  wait: z.preprocess(unlessEmpty, duration(SECOND).optional()),
});
type ReadQuery = z.output<typeof readQuery>;

export interface Match {
  /** The key, with or without the configuration's prefix, as the request spelt it. */
  name: string;
  key: string;
  entry: Entry;
}

export function matchesOf({ entries }: Snapshot, path: string, asPrefix: boolean): Match[] {
  const spell = isFullName(path) ? fullKey : (key: string) => key;
  if (!asPrefix) {
    const key = shortKey(path);
    const entry = entries.get(key);
    return entry ? [{ name: spell(key), key, entry }] : [];
  }
  return Array.from(entries, ([key, entry]) => ({ name: spell(key), key, entry }))
    .filter(({ name }) => name.startsWith(path))
    .sort((first, second) => (first.name < second.name ? -1 : 1));
}

/** Resolves when `changed` holds, the time is up, the client has left or the server is closing. */
function block(
  config: ConfigService,
  reply: FastifyReply,
  waitMs: number,
  changed: () => boolean,
): Promise<void> {
  return new Promise((resolve) => {
    const unsubscribe = config.onChange(() => changed() && end());
    const deadline = setTimeout(end, waitMs);
    // A server that stops listening has no event for that, and would wait for this request.
    const closingCheck = setInterval(() => {
      if (reply.server.server.listening && !reply.raw.destroyed) return;
      reply.header('connection', 'close');
      end();
    }, CLOSING_CHECK_MS);
    function end() {
      unsubscribe();
      clearTimeout(deadline);
      clearInterval(closingCheck);
      resolve();
    }
  });
}

function bytesOf({ value, bytes }: Entry): Buffer {
  return bytes === undefined ? Buffer.from(value) : Buffer.from(bytes, 'base64');
}

function keyList(matches: readonly Match[], path: string, separator: string): string[] {
  const names = matches.map(({ name }) => {
    const at = separator === '' ? -1 : name.indexOf(separator, path.length);
    return at === -1 ? name : name.slice(0, at + separator.length);
  });
  return [...new Set(names)];
}

function pairOf({ name, entry }: Match) {
  return {
    LockIndex: 0,
    Key: name,
    Flags: entry.flags,
    Value: bytesOf(entry).toString('base64') || null,
    CreateIndex: entry.createIndex,
    ModifyIndex: entry.modifyIndex,
  };
}

export async function read(config: ConfigService, path: string, query: ReadQuery, reply: FastifyReply) {
  const asPrefix = query.recurse || query.keys;
  const look = () => {
    const matches = matchesOf(config.snapshot, path, asPrefix);
    const index = (asPrefix ? undefined : matches[0]?.entry.modifyIndex) ?? config.snapshot.index;
    return {
      matches,
      index,
      state: JSON.stringify(matches.map(({ key, entry }) => [key, entry.modifyIndex])),
    };
  };
  if (!query.stale) await config.catchUp();
  const first = look();
  if (query.index !== undefined && first.index <= query.index) {
    const waitMs = Math.min(query.wait || DEFAULT_WAIT_MS, LONGEST_WAIT_MS);
    await block(config, reply, waitMs, () => look().state !== first.state);
  }

  const { matches, index } = look();
  reply.headers({
    'x-consul-index': index,
    'x-consul-knownleader': 'true',
    'x-consul-lastcontact': '0',
    'x-consul-query-backend': 'blocking-query',
  });
  const [match] = matches;
  if (!match) return reply.code(404).send();
  if (query.raw && !asPrefix) {
    const inert = { 'x-content-type-options': 'nosniff', 'content-security-policy': 'sandbox' };
    return reply.headers(inert).type('text/plain').send(bytesOf(match.entry));
  }
  const body = query.keys ? keyList(matches, path, query.separator) : matches.map(pairOf);
  // Flags are a JSON number, but may be too large for one of JavaScript's.
  const text = JSON.stringify(body, null, query.pretty ? 4 : 0).replace(/("Flags": ?)"(\d+)"/g, '$1$2');
  return sendJson(reply, text);
}

/** Sends the text as bytes, so that the content type gets no charset: some clients compare it whole. */
export function sendJson(reply: FastifyReply, text: string): FastifyReply {
  return reply.type('application/json').send(Buffer.from(text));
}
