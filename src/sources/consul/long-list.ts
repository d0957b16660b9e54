import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import type { Check } from '../../model/check.js';
import { parseJson } from '../../lib/json.js';
import { parseListing, type Listing, type ModifyIndexes } from './listing.js';

/** How Consul begins a list of checks, and how it joins two. */
const OPENING = '[{"Node":"';
const JOINT = Buffer.from('},{"Node":"');
const SLICE_BYTES = { least: 8 * 1024, most: 128 * 1024 };
/** About the node's name and the check's ID, which do not change. */
const NAME_BYTES = 64;
const ONE_CUT_IN = 32;

export function isLongList(bytes: Buffer): boolean {
  return bytes.length > SLICE_BYTES.most && bytes.toString('latin1', 0, OPENING.length) === OPENING;
}

/** Cuts go by the names that follow them, so that a change in one slice seldom moves the others. */
function endOfSlice(bytes: Buffer, start: number): number {
  for (let at = start + SLICE_BYTES.least; (at = bytes.indexOf(JOINT, at + 1)) !== -1;) {
    let mix = 0;
    for (let next = at; next < at + NAME_BYTES; next++) mix = Math.imul(mix + (bytes[next] ?? 0), 0x9e3779b1);
    if ((mix >>> 16) % ONE_CUT_IN === 0 || at - start > SLICE_BYTES.most) return at + 1;
  }
  return bytes.length;
}

/** A slice that parses was cut between entries. */
function readSlice(
  slice: Buffer,
  isLast: boolean,
  datacenter: string,
  heapBytes: number,
  indexes?: ModifyIndexes,
): Check[] | undefined {
  if (!isUtf8(slice)) return undefined;
  try {
    const entries = parseJson(`[${slice.toString()}${isLast ? '' : ']'}`, 'a slice', heapBytes);
    const { shape, checks, rejectedCount, unread } = parseListing(entries, () => datacenter, indexes);
    return shape === 'checks' && rejectedCount + unread.length === 0 ? checks : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Consul lists every check again whenever one changes. This reads such a list in slices, and parses only those
 * that the datacenter's last list did not have.
 */
export class LongListReader {
  readonly #lastSlices = new Map<string, Map<string, Check[]>>();

  constructor(readonly indexes?: ModifyIndexes) {}

  /** Gives nothing unless all is well. Parsing the list whole then names the fault. */
  read(bytes: Buffer, datacenter: string, heapBytes = Infinity): Listing | undefined {
    const known = this.#lastSlices.get(datacenter);
    const slices = new Map<string, Check[]>();
    const checks: Check[] = [];
    for (let start = 1; start < bytes.length;) {
      const end = endOfSlice(bytes, start);
      const [slice, isLast] = [bytes.subarray(start, end), end === bytes.length];
      const digest = `${hash('sha256', slice, 'base64')}${isLast}`;
      const some =
        known?.get(digest) ??
        readSlice(slice, isLast, datacenter, (heapBytes * slice.length) / bytes.length, this.indexes);
      if (!some) return undefined;
      slices.set(digest, some);
      for (const check of some) checks.push(check);
      start = end + 1;
    }
    this.#lastSlices.set(datacenter, slices);
    return { shape: 'checks', checks, instances: [], unread: [], rejected: [], rejectedCount: 0 };
  }

  /** For when the datacenter's list is no longer long. */
  forget(datacenter: string): void {
    this.#lastSlices.delete(datacenter);
  }
}
