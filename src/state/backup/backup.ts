/**
 * Backs up a running install. Redis copies every key at one moment, and the copies are read at leisure, so the
 * backup agrees with itself however much changes meanwhile.
 */
import { isoWallTime } from '../../lib/clock.js';
import { HOUR } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { uniqueId } from '../../lib/ids.js';
import { VERSION } from '../../lib/version.js';
import type { Store } from '../../redis/store.js';
import { digestWith, encodeBytes } from './file.js';
import { itemsOf, keptKeys, type KeyType } from './keys.js';

const PIECE_LENGTH = 256 * 1024;

/**
 * KEYS  each key, then its copy
 * Gives the type of each, and the milliseconds that it has left
 */
const COPY = `
local found = {}
for at = 1, #KEYS, 2 do
  found[#found + 1] = {redis.call('TYPE', KEYS[at]).ok, redis.call('PTTL', KEYS[at])}
  redis.call('COPY', KEYS[at], KEYS[at + 1])
  redis.call('PEXPIRE', KEYS[at + 1], ${HOUR})
end
return found`;

interface Copied {
  key: string;
  type: KeyType;
  expiresIn?: number;
}

async function copyKeys(store: Store, names: string[], copyOf: (name: string) => string): Promise<Copied[]> {
  if (names.length === 0) return [];
  const keys = names.flatMap((name) => [store.key(name), copyOf(name)]);
  const found = (await store.script(COPY, keys, [])) as [KeyType | 'none', number][];
  return found.flatMap(([type, left], at) =>
    type === 'none' ? [] : { key: names[at] ?? '', type, expiresIn: left > 0 ? left : undefined },
  );
}

async function* piecesOf(store: Store, copied: Copied, copy: string): AsyncGenerator<string> {
  let [items, length]: [unknown[], number] = [[], 0];
  for await (const page of itemsOf(store, copy, copied.type)) {
    for (const item of page) {
      items.push(item.map(encodeBytes));
      length += item.reduce((sum, bytes) => sum + bytes.length, 0);
      if (length < PIECE_LENGTH) continue;
      yield JSON.stringify({ ...copied, items });
      [items, length] = [[], 0];
    }
  }
  if (items.length > 0) yield JSON.stringify({ ...copied, items });
  if (!(await store.run((redis) => redis.exists(copy)))) {
    throw new UserError('Redis lost its copy of the data before the backup was read; try again', 503);
  }
}

/** Each line ends in a newline. */
export async function* backupLines(store: Store): AsyncGenerator<string> {
  const id = uniqueId();
  const copyOf = (name: string) => store.key(`backup:${id}:${name}`);
  const names = [...(await keptKeys(store))];
  let digest = '';
  const counted = (line: string) => {
    digest = digestWith(digest, line);
    return `${line}\n`;
  };
  try {
    const copied = await copyKeys(store, names, copyOf);
    // A key may have come into being between the listing and the copy.
    const listed = new Set(names);
    const late = [...(await keptKeys(store))].filter((name) => !listed.has(name));
    names.push(...late);
    copied.push(...(await copyKeys(store, late, copyOf)));

    const format = await store.run((redis) => redis.get(store.key('format')));
    yield counted(
      JSON.stringify({ backup: 'tocsin', format, version: VERSION, takenAt: isoWallTime(Date.now()) }),
    );
    for (const each of copied) {
      for await (const piece of piecesOf(store, each, copyOf(each.key))) yield counted(piece);
    }
    yield `${JSON.stringify({ digest })}\n`;
  } finally {
    // While Redis is away, the copies are left to expire.
    await store.run((redis) => redis.unlink(names.map(copyOf))).catch(() => undefined);
  }
}
