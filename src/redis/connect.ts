import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { messageOf, UserError } from '../lib/errors.js';
import { decodeText } from '../lib/json.js';
import type { Logger } from '../lib/logger.js';
import { holdsCertificate } from '../net/trust.js';
import { parseRedisUrl, type RedisAddress } from './address.js';
import { Availability } from './availability.js';
import { createClient } from './clients.js';
import { claimFormat, FORMAT_VERSION } from './format.js';
import { inspectServer, tryConnection, untilReady } from './preflight.js';
import { PROVE_USABLE } from './proof.js';
import type { RedisClient, Store } from './store.js';
import { dropSilentConnections } from './watchdog.js';

export interface StoreOptions {
  redisUrl: string;
  redisCa?: string;
  namespace: string;
}

const NAMESPACE = /^[\w.-]{1,64}$/;
const HEARTBEAT_MS = 1000;

export function checkNamespace(namespace: string): void {
  if (NAMESPACE.test(namespace)) return;
  throw new UserError('bad --namespace: use 1 to 64 letters, digits, dots, dashes and underscores');
}

export async function readCa(path: string | undefined, address: RedisAddress): Promise<string | undefined> {
  if (!path) return undefined;
  if (!address.tls) throw new UserError('--redis-ca needs a --redis-url that starts with rediss');
  const pem = await readFile(path).then(decodeText, (error: unknown) => {
    throw new UserError(`cannot read --redis-ca: ${messageOf(error)}`);
  });
  if (!holdsCertificate(pem)) throw new UserError(`--redis-ca ${path} holds no PEM certificate`);
  return pem;
}

const hashes = new Map<string, string>();

async function evaluate(
  redis: RedisClient,
  lua: string,
  keys: readonly string[],
  args: readonly (string | number)[],
): Promise<unknown> {
  let hash = hashes.get(lua);
  if (!hash) hashes.set(lua, (hash = createHash('sha1').update(lua).digest('hex')));
  // The arguments go as one list, because spreading many thousands of arguments into a call overflows the stack.
  const send = (command: string, script: string) =>
    redis.call(command, [script, keys.length, ...keys, ...args]);
  try {
    return await send('evalsha', hash);
  } catch (error) {
    if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
    return send('eval', lua);
  }
}

export async function connectRedis(
  { redisUrl, redisCa, namespace }: StoreOptions,
  log: Logger,
): Promise<Store> {
  checkNamespace(namespace);
  const address = parseRedisUrl(redisUrl);
  const ca = await readCa(redisCa, address);
  const redis = createClient(address, ca, 'fail');
  const patient = createClient(address, ca, 'wait');
  // Every BullMQ queue and worker adds listeners to this client. Its errors are dropped, because the client for
  // short commands meets the same outages and logs them.
  patient.setMaxListeners(0).on('error', () => undefined);
  const availability = new Availability(redis, address.label, log);
  const stopWatchdog = dropSilentConnections([redis, patient]);
  let opened = false;

  const store: Store = {
    redis,
    key: (name) => `{${namespace}}:${name}`,
    async run(commands) {
      try {
        return await commands(redis);
      } catch (error) {
        throw availability.explain(error);
      }
    },
    script: (lua, keys, args) => store.run(() => evaluate(redis, lua, keys, args)),
    async proveUsable() {
      const format = await store.script(PROVE_USABLE, [store.key('proof'), store.key('format')], []);
      // Redis may have been emptied, restored from a backup in an older format, or upgraded by a newer Tocsin.
      if (opened && format !== String(FORMAT_VERSION)) await claimFormat(store, namespace);
    },
    proveConnectable: () => tryConnection(createClient(address, ca, 'fail'), address.label),
    bull: { connection: patient, prefix: `{${namespace}}:queue` },
    async close() {
      clearInterval(heartbeat);
      availability.stopLogging();
      // Lets the commands in flight finish. The watchdog bounds the wait.
      await redis.exists(store.key('format')).catch(() => undefined);
      stopWatchdog();
      redis.disconnect();
      patient.disconnect();
    },
  };

  // Notices an outage, and its end, while nothing else is sent.
  const heartbeat = setInterval(() => {
    store.proveUsable().then(
      () => availability.confirm(),
      () => undefined,
    );
  }, HEARTBEAT_MS).unref();

  try {
    await Promise.all([redis, patient].map((client) => untilReady(client, address.label)));
    await inspectServer(redis, address.label, log);
    await claimFormat(store, namespace);
  } catch (error) {
    await store.close();
    throw error;
  }

  opened = true;
  availability.startLogging();
  return store;
}
