import { Cluster } from 'ioredis';
import { messageOf, UserError } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import { within } from '../lib/within.js';
import { connectionsOf } from './clients.js';
import type { RedisClient } from './store.js';

const START_TIMEOUT_MS = 10_000;
const TRIAL_TIMEOUT_MS = 5000;
const HUNG_UP = 'it closed the connection; if it expects TLS, use rediss://';

function startFailure(error: unknown): string {
  const cause = error instanceof Error && 'lastNodeError' in error ? (error.lastNodeError ?? error) : error;
  const message = messageOf(cause);
  if (/ECONNRESET|EPIPE/.test(message)) return HUNG_UP;
  if (message.includes('NOAUTH')) return 'it needs a password';
  if (/WRONGPASS|invalid password/.test(message)) return 'it refused the user name or password';
  if (/self.signed|unable to (verify|get)/.test(message)) return `${message}; name its CA with --redis-ca`;
  return message.replace(/ Retrying from scratch after \d+ms\./, '').replace(/\s+/g, ' ');
}

/** Waits for the first connection, and for as long as the server is loading its data. */
export function untilReady(client: RedisClient, label: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (failure?: string) => {
      clearInterval(timer);
      client.off('ready', onReady).off('error', onError).off('close', onClose);
      if (failure) reject(new UserError(`cannot connect to Redis at ${label}: ${failure}`));
      else resolve();
    };
    const onReady = () => settle();
    const onError = (error: unknown) => settle(startFailure(error));
    const onClose = () => settle(client instanceof Cluster ? 'no node reports a working Cluster' : HUNG_UP);
    const timer = setInterval(() => {
      const loading = client.status === 'connect' && !(client instanceof Cluster);
      if (!loading) settle(`no answer in ${START_TIMEOUT_MS / 1000} s`);
    }, START_TIMEOUT_MS);
    client.on('ready', onReady).on('error', onError).on('close', onClose);
  });
}

/** Connects and hangs up again. Throws if the server takes no new client, though it may still serve its old ones. */
export async function tryConnection(client: RedisClient, label: string): Promise<void> {
  client.on('error', () => undefined);
  const giveUp = () => {
    throw new UserError(`cannot connect to Redis at ${label}: no answer in ${TRIAL_TIMEOUT_MS / 1000} s`);
  };
  await within(TRIAL_TIMEOUT_MS, untilReady(client, label), giveUp).finally(() => client.disconnect());
}

/** Refuses a server that Tocsin cannot use, and warns of one that may lose alerts. */
export async function inspectServer(client: RedisClient, label: string, log: Logger): Promise<void> {
  const server = client instanceof Cluster ? client.nodes('master')[0] : connectionsOf(client)[0];
  // Hosted servers often disable CONFIG, and some disable INFO. A setting that cannot be read gets no warning.
  const info = (await server?.info().catch(() => '')) ?? '';
  const field = (name: string) => new RegExp(`^${name}:(.*?)\r?$`, 'm').exec(info)?.[1];
  const refuse = (cause: string) => new UserError(`cannot use Redis at ${label}: ${cause}`);

  // Valkey has its own name for the field.
  const mode = field('redis_mode') ?? field('server_mode');
  if (mode === 'sentinel') throw refuse('it is a Sentinel; use redis+sentinel://');
  if (!(client instanceof Cluster)) {
    if (field('cluster_enabled') === '1') throw refuse('it is a Cluster node; use redis+cluster://');
    if (field('role') === 'slave') throw refuse('it is a replica; name its master');
  }
  const version = field('redis_version');
  const [major = Infinity, minor = 0] = version?.split('.').map(Number) ?? [];
  if (major < 6 || (major === 6 && minor < 2))
    throw refuse(`it is version ${version}; 6.2 or later is needed`);

  const policy = field('maxmemory_policy');
  if (policy && policy !== 'noeviction') {
    log.warn({ policy }, 'Redis may evict keys, which loses alerts; set maxmemory-policy to noeviction');
  }
  if (field('aof_enabled') === '0') {
    const reply: unknown = await server?.config('GET', 'save').catch(() => undefined);
    const kept = Array.isArray(reply) && reply[1] === '' ? 'nothing on disk' : 'no append-only file';
    log.warn({}, `Redis keeps ${kept}, so its restart loses alerts and configuration; set appendonly to yes`);
  }
}
