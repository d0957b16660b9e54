/** `tocsin watch`. Consul starts it on every change, so it loads as little as it can. */
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { UserError } from '../lib/errors.js';
import { describeSize, LIMITS } from '../lib/limits.js';
import { daemonClient } from './client.js';

const ROUTES = new Map([
  ['checks', '/v1/process/checks'],
  ['event', '/v1/process/events'],
  ['events', '/v1/process/events'],
]);
const FLAGS = ['alert-addr', 'token', 'dc', 'snapshot', 'log-level'];

/** Consul gives a handler one try and 10 s. */
const DEADLINE_MS = 9000;
const RETRY_AFTER_MS = [100, 200, 400, 800, 1500];
const RETRIED_STATUSES = [502, 503, 504];

interface Receipt {
  rejected?: { index: number; error: string }[];
}

/** Passes standard input to the daemon. Gives the exit code, or throws a UserError. */
export async function runWatch(args: string[]): Promise<number> {
  const { route, flags } = readArguments(args);
  const query = new URLSearchParams();
  for (const name of ['dc', 'snapshot']) {
    const value = flags.get(name) ?? process.env[`TOCSIN_${name.toUpperCase()}`];
    if (value) query.set(name, value);
  }
  const path = query.size > 0 ? `${route}?${query.toString()}` : route;
  const index = process.env.CONSUL_INDEX?.trim() ?? '';
  const headers = {
    'content-type': 'application/json',
    ...(/^\d+$/.test(index) && { 'x-consul-index': index }),
  };
  const body = await readInput();

  const receipt = await withRetries((timeoutMs) =>
    daemonClient({
      alertAddr: flags.get('alert-addr'),
      token: flags.get('token'),
      tokenKinds: ['INGEST', 'ADMIN'],
      timeoutMs,
    }).request<Receipt | null>('POST', path, body, headers),
  );
  const [first, ...others] = receipt?.rejected ?? [];
  if (first) {
    const more = others.length > 0 ? ', and so were others' : '';
    process.stderr.write(`tocsin: entry ${first.index} was rejected (${first.error})${more}\n`);
  }
  if (flags.has('json')) process.stdout.write(`${JSON.stringify(receipt)}\n`);
  return 0;
}

function readArguments(args: string[]) {
  const options = Object.fromEntries(FLAGS.map((name) => [name, { type: 'string' as const }]));
  const flags = new Map<string, string | undefined>();
  const words: string[] = [];
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'positional') words.push(token.value);
    else if (token.kind === 'option') {
      const { name, rawName, value, inlineValue } = token;
      if (name !== 'json' && !FLAGS.includes(name)) throw new UserError(`unknown option '${rawName}'`);
      const lacksValue = value === undefined || (!inlineValue && value.startsWith('--'));
      if (name !== 'json' && lacksValue) throw new UserError(`option '${rawName}' needs a value`);
      flags.set(name, value);
    }
  }
  const route = words.length === 1 ? ROUTES.get(words[0] ?? '') : undefined;
  if (!route) throw new UserError('expected "tocsin watch checks" or "tocsin watch event"');
  return { route, flags };
}

async function readInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  if (!process.stdin.isTTY) {
    for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > LIMITS.checksBodyBytes) {
        throw new UserError(`standard input is larger than ${describeSize(LIMITS.checksBodyBytes)}`);
      }
      chunks.push(chunk);
    }
  }
  if (size === 0) throw new UserError('expected the JSON of a Consul watch on standard input');
  return Buffer.concat(chunks);
}

/** Rides out a restart of the daemon, or a short outage of its Redis. A repeated push does no harm. */
async function withRetries<T>(send: (timeoutMs: number) => Promise<T>): Promise<T> {
  const deadline = Date.now() + DEADLINE_MS;
  for (let attempt = 0; ; attempt++) {
    try {
      return await send(Math.max(100, Math.round((deadline - Date.now()) / 100) * 100));
    } catch (error) {
      const delay = RETRY_AFTER_MS[attempt];
      const transient = error instanceof UserError && RETRIED_STATUSES.includes(error.httpStatus);
      if (!transient || delay === undefined || Date.now() + delay >= deadline) throw error;
      await sleep(delay);
    }
  }
}
