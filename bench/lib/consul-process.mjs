// A Consul whose passing checks' output changes ten times a second. A query by state wakes only for that state.
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { consulCheck, consulChecks } from './checks.mjs';
import { now } from './measure.mjs';

const CHANGE_EVERY_MS = 100;
const WAIT_MS = 30_000;

const checks = consulChecks(Number(process.argv[2]), 'passing');
const encoded = checks.map((check) => JSON.stringify(check));
const failing = new Set();
const sleepers = new Set();
const sent = { bytes: 0, plainBytes: 0, wholeLists: 0 };
let index = 100;

function change(at, check) {
  const states = ['any', checks[at].Status, check.Status];
  checks[at] = { ...check, ModifyIndex: ++index };
  encoded[at] = JSON.stringify(checks[at]);
  if (check.Status === 'passing') failing.delete(at);
  else failing.add(at);
  for (const sleeper of sleepers) if (states.includes(sleeper.state)) sleeper.wake();
}

function listFor(by, name) {
  if (by === 'state' && name === 'any') return encoded;
  if (by === 'state') return [...failing].filter((at) => checks[at].Status === name).map((at) => encoded[at]);
  return encoded.filter((_, at) => checks[at][by === 'node' ? 'Node' : 'ServiceName'] === name);
}

function sleep(state) {
  return new Promise((resolve) => {
    const wake = () => (clearTimeout(timer), sleepers.delete(sleeper), resolve());
    const [sleeper, timer] = [{ state, wake }, setTimeout(wake, WAIT_MS)];
    sleepers.add(sleeper);
  });
}

const server = createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://consul');
  const [, by, name] = /^\/v1\/health\/(\w+)\/(.+)/.exec(pathname) ?? [];
  if (pathname === '/v1/agent/self')
    return response.end('{"Config":{"Datacenter":"dc1","NodeName":"node-0"}}');
  if (!by) return response.end('[]');
  if (Number(searchParams.get('index')) >= index) await sleep(name);
  response.setHeader('x-consul-index', index).setHeader('x-consul-default-acl-policy', 'allow');
  const plain = Buffer.from(`[${listFor(by, name).join()}]`);
  const compresses = plain.length > 1400 && request.headers['accept-encoding']?.includes('gzip');
  if (compresses) response.setHeader('content-encoding', 'gzip');
  const body = compresses ? await promisify(gzip)(plain) : plain;
  sent.bytes += body.length;
  sent.plainBytes += plain.length;
  if (name === 'any') sent.wholeLists++;
  response.end(body);
});

setInterval(() => {
  const at = (index * 7919) % checks.length;
  if (!failing.has(at)) change(at, { ...checks[at], Output: `${consulCheck(at, 'passing').Output}${index}` });
}, CHANGE_EVERY_MS);

process.on('message', ({ fail }) => {
  const at = now();
  if (fail !== undefined) change(fail, consulCheck(fail, 'critical'));
  process.send({ at, ...sent });
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
