// 1,000 HTTP probes at 10 s, a tenth of them hanging, on two instances: are the runs on time, does any run
// twice, and do alerts slow down? Needs a build and redis-server. Usage: node bench/probes.mjs [seconds a phase]
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROBES = 1000;
const INTERVAL_MS = 10_000;
const PHASE_MS = Number(process.argv[2] ?? 60) * 1000;
const CLI = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));

const folder = mkdtempSync(join(tmpdir(), 'tocsin-bench-'));
const socket = join(folder, 'redis.sock');
const children = [];
const runs = Array.from({ length: PROBES }, () => []);
const delivered = new Map();

const server = createServer(async (request, response) => {
  const [, kind, index] = request.url.split('/');
  if (kind === 'probe') {
    runs[index].push(performance.now());
    if (index % 10 === 0) return;
  } else {
    for (const { checkId } of (await json(request)).alerts) delivered.set(checkId, performance.now());
  }
  response.end('ok');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;

function start(command, args, ready) {
  const child = spawn(command, args);
  children.push(child);
  let output = '';
  return new Promise((resolve, reject) => {
    const read = (chunk) => {
      const match = output.length < 65_536 && ready.exec((output += chunk));
      if (match) resolve({ child, url: match[1] });
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('error', reject).on('exit', () => reject(new Error(`${command} ended:\n${output}`)));
  });
}

function startTocsin() {
  const args = [CLI, 'start', '--alert-addr', '127.0.0.1:0', '--redis-url', `unix://${socket}`];
  return start(process.execPath, args, /listening on (http:[^\s"]+)"/);
}

async function importConfig({ url }, document) {
  const file = join(folder, 'config.json');
  writeFileSync(file, JSON.stringify(document));
  await promisify(execFile)(process.execPath, [CLI, 'config', 'import', file, '--alert-addr', url]);
}

function spread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share) => Math.round(sorted[Math.ceil(share * sorted.length) - 1]);
  return `median ${at(0.5)} ms, p99 ${at(0.99)} ms, worst ${at(1)} ms (of ${sorted.length})`;
}

/** From posting a failed check to its arrival at the webhook, five times a second. */
async function alertLatency({ url }, phase, durationMs) {
  const sent = new Map();
  for (const end = performance.now() + durationMs; performance.now() < end; await sleep(200)) {
    const checkId = `${phase}-${sent.size}`;
    sent.set(checkId, performance.now());
    await fetch(`${url}/v1/webhooks/check`, {
      method: 'POST',
      body: JSON.stringify({ checkId, status: 'critical' }),
    });
  }
  await sleep(1000);
  const arrived = [...sent].filter(([id]) => delivered.has(id));
  return `${spread(arrived.map(([id, at]) => delivered.get(id) - at))}, ${sent.size - arrived.length} missing`;
}

/** A probe's timetable is taken from its most punctual run. */
function printSchedule(from, to) {
  const lateness = [];
  const gaps = [];
  for (const times of runs) {
    const offsets = times.map((time) => time - Math.round((time - times[0]) / INTERVAL_MS) * INTERVAL_MS);
    for (const [index, time] of times.entries()) {
      if (time < from || time > to) continue;
      lateness.push(offsets[index] - Math.min(...offsets));
      if (index > 0) gaps.push(time - times[index - 1]);
    }
  }
  console.log(`  lateness of runs: ${spread(lateness)}`);
  console.log(`  double runs: ${gaps.filter((gap) => gap < INTERVAL_MS / 2).length}`);
  console.log(`  skipped runs: ${gaps.filter((gap) => gap > INTERVAL_MS * 1.5).length}`);
  console.log(
    `  probes that did not run: ${runs.filter((times) => !times.some((time) => time > from)).length}`,
  );
}

try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--dir', folder];
  await start('redis-server', ['--port', '0', '--unixsocket', socket, ...durable], /ready to accept/i);
  const first = await startTocsin();
  await importConfig(first, {
    checks: { 'change-threshold': 0 },
    delivery: { 'batch-window': 0 },
    notifiers: { log: { enabled: false }, webhook: { enabled: true, url: `${origin}/alerts` } },
  });
  console.log(`No probes\n  alert latency: ${await alertLatency(first, 'idle', PHASE_MS / 3)}`);

  const checks = runs.map((_, index) => ({
    id: `p${index}`,
    http: `${origin}/probe/${index}`,
    interval: '10s',
  }));
  await importConfig(first, { checks });
  // The second instance starts once the first holds the lease.
  while (runs[1].length === 0) await sleep(50);
  const second = await startTocsin();
  const latency = await alertLatency(first, 'loaded', PHASE_MS);
  console.log(`${PROBES} probes, two instances\n  alert latency: ${latency}`);
  printSchedule(0, performance.now());
  console.log(`  hanging probes announced: ${checks.filter(({ id }) => delivered.has(id)).length}`);

  const killedAt = performance.now();
  first.child.kill('SIGKILL');
  console.log(
    `After the lease holder is killed\n  alert latency: ${await alertLatency(second, 'after', PHASE_MS / 2)}`,
  );
  printSchedule(killedAt, performance.now());
} finally {
  for (const child of children.reverse()) {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }
  server.close().closeAllConnections();
  rmSync(folder, { recursive: true, force: true });
}
