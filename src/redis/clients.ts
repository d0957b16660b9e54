import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { contextFor } from '../net/trust.js';
import type { RedisAddress } from './address.js';
import { serverName } from './ioredis-patches.js';
import type { RedisClient } from './store.js';

/** What a command does while Redis is away. */
export type Patience = 'fail' | 'wait';

const CONNECT_TIMEOUT_MS = 4000;
const SENTINEL_TIMEOUT_MS = 2000;
const SLOT_REFRESH_MS = 2000;

const retryDelay = (attempt: number) => Math.min(attempt * 100, 500);

/** What this gives for the master's `host:port` is passed on to `tls.connect`. */
function withServerName(endpoint: string) {
  const colon = endpoint.lastIndexOf(':');
  const host = endpoint.slice(0, colon);
  return { host, port: Number(endpoint.slice(colon + 1)), servername: serverName(host) };
}

export function createClient(address: RedisAddress, ca: string | undefined, patience: Patience): RedisClient {
  const waits = patience === 'wait';
  const tls = address.tls ? { secureContext: contextFor({ ca }) } : undefined;
  const node = {
    username: address.username,
    password: address.password,
    tls,
    protocol: 2,
    connectTimeout: CONNECT_TIMEOUT_MS,
    disconnectTimeout: 200,
    maxLoadingRetryTime: 250,
    maxRetriesPerRequest: waits ? null : 0,
    autoResendUnfulfilledCommands: waits,
  } satisfies RedisOptions;

  if (address.kind === 'cluster') {
    return new Cluster(address.nodes, {
      redisOptions: node,
      enableOfflineQueue: waits,
      clusterRetryStrategy: retryDelay,
      slotsRefreshInterval: SLOT_REFRESH_MS,
      // Certificates name hosts, so a name must not be replaced by its address.
      dnsLookup: (host, done) => done(null, host),
      ...(waits ? {} : { retryDelayOnFailover: 0, retryDelayOnClusterDown: 0 }),
    });
  }

  const options = {
    ...node,
    db: address.db,
    enableOfflineQueue: waits,
    retryStrategy: retryDelay,
    // A demoted master keeps its clients. Connecting again finds the new one; 2 also resends the command.
    reconnectOnError: (error) => error.message.includes('READONLY') && (waits ? 2 : 1),
  } satisfies RedisOptions;

  switch (address.kind) {
    case 'socket':
      return new Redis({ ...options, path: address.path });
    case 'server':
      return new Redis({ ...options, ...address.server });
    case 'sentinel':
      return new Redis({
        ...options,
        sentinels: address.sentinels.map((sentinel) => ({ ...sentinel })),
        name: address.master,
        sentinelUsername: address.sentinelUsername,
        sentinelPassword: address.sentinelPassword,
        sentinelTLS: tls,
        enableTLSForSentinelMode: address.tls,
        natMap: tls && withServerName,
        sentinelCommandTimeout: SENTINEL_TIMEOUT_MS,
        sentinelRetryStrategy: retryDelay,
        sentinelReconnectStrategy: () => SENTINEL_TIMEOUT_MS,
        failoverDetector: true,
      });
  }
}

/** The client's connections to single servers. */
export function connectionsOf(client: RedisClient): Redis[] {
  return client instanceof Cluster ? client.nodes() : [client];
}
