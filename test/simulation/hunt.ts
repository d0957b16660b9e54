/** Plays a range of seeds on every core. `npm run test:simulation` runs it. */
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { generate, isRare, SEEDS_PER_CONFIGURATION } from './generate.js';
import { play } from './play.js';
import { describeBreach } from './shrink.js';

interface Share {
  from: number;
  to: number;
  worker: number;
  workers: number;
  /** Only the histories with a rare feature are played. */
  rare: boolean;
  /** How many histories have been played, and how many broke a rule. */
  counts: Int32Array;
  breaches: number;
  /** By worker: the seed that it is at. */
  seeds: Float64Array;
}

async function work({ from, to, worker, workers, rare, counts, breaches, seeds }: Share): Promise<void> {
  for (let seed = from; seed < to && Atomics.load(counts, 1) < breaches; seed++) {
    if (Math.floor(seed / SEEDS_PER_CONFIGURATION) % workers !== worker || (rare && !isRare(seed))) continue;
    seeds[worker] = seed;
    const history = generate(seed);
    const breach = await play(history);
    Atomics.add(counts, 0, 1);
    if (!breach) continue;
    Atomics.add(counts, 1, 1);
    parentPort?.postMessage(`Seed ${seed} breaks the rule of ${await describeBreach(history, breach)}\n`);
  }
  seeds[worker] = NaN;
}

/** Code that goes round in a circle would otherwise only make the hunt slow. */
function stopIfStuck(seeds: Float64Array): void {
  let before: number[] = [];
  setInterval(() => {
    const stuck = seeds.find((seed, worker) => seed === before[worker]);
    before = [...seeds];
    if (stuck === undefined) return;
    console.log(`Seed ${stuck} does not end`);
    process.exit(1);
  }, 60_000).unref();
}

async function hunt(): Promise<void> {
  const defaults = { from: 0, histories: 1_000_000, breaches: 1, workers: availableParallelism() };
  const options = Object.fromEntries(
    Object.entries(defaults).map(([name, value]) => [name, { type: 'string', default: `${value}` } as const]),
  );
  const { values } = parseArgs({ options: { ...options, rare: { type: 'boolean' } } });
  const rare = values.rare === true;
  const [from, histories, breaches, workers] = Object.keys(defaults).map((name) => {
    if (!/^\d+$/.test(`${values[name]}`)) throw new Error(`--${name} must be a whole number`);
    return Number(values[name]);
  });
  const counts = new Int32Array(new SharedArrayBuffer(8));
  const report = () =>
    console.log(`${counts[0]} histories, ${counts[1]} with a breach, in ${Math.round(process.uptime())} s`);
  setInterval(report, 30_000).unref();
  const seeds = new Float64Array(new SharedArrayBuffer(8 * workers));
  stopIfStuck(seeds);
  const run = (worker: number) =>
    new Promise((resolve, reject) => {
      const share: Share = { from, to: from + histories, worker, workers, rare, counts, breaches, seeds };
      new Worker(new URL(import.meta.url), {
        workerData: share,
        resourceLimits: { maxYoungGenerationSizeMb: 96 },
      })
        .on('message', console.log)
        .on('error', reject)
        .on('exit', resolve);
    });
  await Promise.all(Array.from({ length: workers }, (_, worker) => run(worker)));
  report();
  process.exitCode = counts[1] === 0 && (rare || counts[0] === histories) ? 0 : 1;
}

await (isMainThread ? hunt() : work(workerData as Share));
