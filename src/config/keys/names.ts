import { fold } from '../../lib/values.js';
import { KEY_PREFIX, KEY_ROOT } from '../../model/consul.js';

/** A key as it is stored and shown: with no leading slash and no prefix. */
export function shortKey(written: string): string {
  let key = written.replace(/^\/+/, '');
  while (key.startsWith(KEY_PREFIX) && /[^/]/.test(key.slice(KEY_PREFIX.length))) {
    key = key.slice(KEY_PREFIX.length).replace(/^\/+/, '');
  }
  return key;
}

/** The start of short keys that a prefix stands for. */
export function shortPrefix(written: string): string {
  const prefix = shortKey(written);
  return [KEY_ROOT, KEY_PREFIX, KEY_PREFIX.slice(0, -1)].includes(prefix) ? '' : prefix;
}

/** Whether a key, or the start of one, is spelt with the prefix. */
export function isFullName(path: string): boolean {
  return path.startsWith(KEY_ROOT) || KEY_ROOT.startsWith(path);
}

/** A key as Consul's KV spells it. One that lies beside `config/`, not under it, has its full name already. */
export function fullKey(key: string): string {
  return key.startsWith(KEY_ROOT) ? key : KEY_PREFIX + key;
}

/** Consul's UI and some tools store these to stand for directories. */
export function isFolder(key: string, raw: string): boolean {
  return key.endsWith('/') && raw.trim() === '';
}

/** The name itself if it is known, else the one that it spells in another style. */
export function findName(written: string, known: readonly string[]): string | undefined {
  const folded = fold(written);
  return known.includes(written) ? written : known.find((name) => fold(name) === folded);
}

/** Edits between two words, where swapping neighbours counts as one. */
function editDistance(from: string, to: string): number {
  let older: number[] = [];
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 1; row <= from.length; row++) {
    const line = [row];
    for (let column = 1; column <= to.length; column++) {
      const swapped = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      line[column] = Math.min(
        (above[column] ?? Infinity) + 1,
        (line[column - 1] ?? Infinity) + 1,
        (above[column - 1] ?? Infinity) + Number(from[row - 1] !== to[column - 1]),
        (swapped ? (older[column - 2] ?? Infinity) : Infinity) + 1,
      );
    }
    [older, above] = [above, line];
  }
  return above[to.length] ?? 0;
}

/** What lies between the first and the last difference. Keys share long starts and ends. */
function differingParts(first: string, second: string): [string, string] {
  const shorter = Math.min(first.length, second.length);
  let start = 0;
  let end = 0;
  while (start < shorter && first[start] === second[start]) start++;
  while (start + end < shorter && first.at(-1 - end) === second.at(-1 - end)) end++;
  return [first.slice(start, first.length - end), second.slice(start, second.length - end)];
}

/** The known name that the written one is most likely a slip for. */
export function nearest(written: string, known: Iterable<string>): string | undefined {
  const folded = fold(written);
  let best: string | undefined;
  let limit = Math.min(3, Math.max(1, Math.floor(folded.length / 4)));
  for (const name of known) {
    const [from, to] = differingParts(folded, fold(name));
    const distance = Math.abs(from.length - to.length) > limit ? Infinity : editDistance(from, to);
    if (distance <= limit) [best, limit] = [name, distance - 1];
  }
  return best;
}

/** The end of a message about an unknown name, or nothing. */
export function didYouMean(suggestion: string | undefined): string {
  return suggestion === undefined ? '' : `; did you mean ${suggestion}?`;
}
