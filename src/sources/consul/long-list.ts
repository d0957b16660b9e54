import { isUtf8 } from 'node:buffer';
import { parseJson } from '../../model/json.js';

const SLICE_BYTES = 32 * 1024;
/** How Consul begins a list of checks, and how it joins two. */
const [OPENING, JOINT] = ['[{"Node":"', '},{"Node":"'];

/**
 * A list of checks that is parsed a slice at a time, so that neither its text nor its values outlive the
 * young heap. That halves what a long listing costs, in time and in memory.
 */
export class LongList {
  private constructor(
    private readonly bytes: Buffer,
    private readonly heapBytes: number,
    private readonly parseWhole: () => unknown,
  ) {}

  /** Gives a LongList where the bytes look like one, and otherwise whatever `parseWhole` does. */
  static orWhole(bytes: Buffer, heapBytes: number, parseWhole: () => unknown): unknown {
    const fits = bytes.length > SLICE_BYTES && bytes.toString('latin1', 0, OPENING.length) === OPENING;
    return fits && isUtf8(bytes) ? new LongList(bytes, heapBytes, parseWhole) : parseWhole();
  }

  forEach(visit: (entry: unknown, index: number) => void): void {
    const { bytes } = this;
    let index = 0;
    for (let start = 1; start < bytes.length;) {
      const joint = bytes.indexOf(JOINT, start + SLICE_BYTES, 'latin1');
      const end = joint === -1 ? bytes.length : joint + 1;
      const slice = this.parseSlice(start, end);
      for (const entry of slice ?? (this.parseWhole() as unknown[]).slice(index)) visit(entry, index++);
      start = slice ? end + 1 : bytes.length;
    }
  }

  /** A slice that parses was cut between entries. One that does not is left to `parseWhole`, which names any fault. */
  private parseSlice(start: number, end: number): unknown[] | undefined {
    const { bytes, heapBytes } = this;
    const text = `[${bytes.toString('utf8', start, end)}${end < bytes.length ? ']' : ''}`;
    try {
      return parseJson(text, 'a slice', (heapBytes * (end - start)) / bytes.length) as unknown[];
    } catch {
      return undefined;
    }
  }
}
