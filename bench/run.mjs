// Usage: npm run bench [-- scenario...]. Needs Linux, redis-server and prometheus-alertmanager.
import { cpus, totalmem } from 'node:os';
import { SCALE } from './lib/measure.mjs';
import { extent } from './scenarios/extent.mjs';
import * as fleet from './scenarios/fleet.mjs';
import * as overhead from './scenarios/overhead.mjs';
import * as replay from './scenarios/replay.mjs';
import * as storms from './scenarios/storms.mjs';
import * as watch from './scenarios/watch.mjs';
import * as writes from './scenarios/writes.mjs';

// Node reads this file at every start, which would flatter the comparisons with bare Node.
delete process.env.NODE_EXTRA_CA_CERTS;

const { storm10k, cold, storm100k, grouped, single, rules, slow } = storms;
const SCENARIOS = {
  storm10k,
  cold,
  storm100k,
  grouped,
  single,
  extent,
  ...fleet,
  ...watch,
  ...overhead,
  rules,
  slow,
  ...writes,
  ...replay,
};

const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en');

function line({ work, ours, theirs, unit, rival, most, least }) {
  const compared = theirs !== undefined;
  const score = compared ? ours / theirs : ours;
  const limit = most === undefined ? `at least ${least}` : `at most ${most}`;
  const verdict = score > most || score < least ? 'missed' : 'met';
  const cells = [
    work,
    `${figure(ours)} ${unit}`,
    compared ? `${figure(theirs)} (${rival})` : '',
    compared ? score.toFixed(2) : '',
    (most ?? least) && SCALE === 1 ? `${limit}: ${verdict}` : '',
  ];
  return `| ${cells.join(' | ')} |`;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
const unknown = names.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown) {
  console.error(`No scenario is named ${unknown}. There are: ${Object.keys(SCENARIOS).join(', ')}`);
  process.exit(1);
}
console.log(
  `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
);
if (SCALE !== 1) console.log(`Sizes are ${SCALE} of what the rows say, so no target applies.\n`);
console.log('| work | Tocsin | against | ratio | target |\n| --- | --- | --- | --- | --- |');
for (const name of names) for (const row of await SCENARIOS[name]()) console.log(line(row));
