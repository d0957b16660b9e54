/** V8's defaults suit a program that is always busy. The daemon is idle for days, and then has seconds in which to be quick. */
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { SECOND } from '../lib/duration.js';

/** Garbage may pile up to the larger of these. V8 would let a large heap grow to several times what is live. */
const HEADROOM = { percent: 25, bytes: 96 * 1024 * 1024 };
/** From this version on, a quicker compiler (Maglev) has optimised the code before TurboFan looks at it. */
const FIRST_V8_WITH_MAGLEV = 13;

function boundHeapGrowth(): void {
  const percent = Math.max(HEADROOM.percent, (100 * HEADROOM.bytes) / getHeapStatistics().used_heap_size);
  setFlagsFromString(`--heap-growing-percent=${Math.round(percent)}`);
}

/** Tunes V8 for the daemon, whose modules `load` imports. */
export async function withTunedV8<Loaded>(load: () => Promise<Loaded>): Promise<Loaded> {
  // Optimising undici's HTTP parser takes half a second of a core just as a storm begins, and gains nothing.
  setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering');
  // TurboFan's work takes as long as most storms do, so it is kept for code that stays hot.
  if (parseInt(process.versions.v8) >= FIRST_V8_WITH_MAGLEV)
    setFlagsFromString('--invocation-count-for-turbofan=40000');
  boundHeapGrowth();
  setInterval(boundHeapGrowth, SECOND).unref();
  // All that loading allocates survives, which V8 would take as a reason to keep 30 MB for young objects.
  setFlagsFromString('--semi-space-growth-factor=1');
  const loaded = await load();
  setFlagsFromString('--semi-space-growth-factor=2');
  return loaded;
}
