/** Milliseconds on a clock that all processes of the machine share. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

/** Below 1, every size, wait and number of rounds shrinks. That shows that the benchmark works, and measures nothing. */
export const SCALE = Number(process.env.BENCH_SCALE ?? 1);
export const scaled = (count) => Math.ceil(count * SCALE);

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}

export const median = (values) => quantile(values, 0.5);

export async function timed(work) {
  const start = now();
  await work();
  return now() - start;
}

/** Runs the contenders in turn, `rounds` times, and gives the median of each figure that each returns. */
export async function inTurn(rounds, ...contenders) {
  const results = contenders.map(() => []);
  for (let round = 0; round < scaled(rounds); round++) {
    for (const [at, contender] of contenders.entries()) results[at].push(await contender(round));
  }
  return results.map((runs) =>
    Object.fromEntries(Object.keys(runs[0]).map((name) => [name, median(runs.map((run) => run[name]))])),
  );
}
