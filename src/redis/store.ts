import type { Cluster, Redis } from 'ioredis';

export type RedisClient = Redis | Cluster;

/** A connection to one namespace in Redis. */
export interface Store {
  /** For short commands. While Redis is away or frozen they fail within seconds, and none is queued or resent. */
  redis: RedisClient;
  /** The full name of one of our keys: `{<namespace>}:<name>`. The braces keep all in one Cluster slot. */
  key(name: string): string;
  /** Runs commands, and turns a failure of Redis into a RedisUnavailableError. */
  run<T>(commands: (redis: RedisClient) => Promise<T>): Promise<T>;
  /** Runs a Lua script by its hash, loading it where needed. Fails as `run` does. */
  script(lua: string, keys: readonly string[], args: readonly (string | number)[]): Promise<unknown>;
  /** Throws a RedisUnavailableError unless Redis would take a change and its deliveries now. */
  proveUsable(): Promise<void>;
  /** Throws unless Redis takes a new connection, which a destination's worker needs for its first send. */
  proveConnectable(): Promise<void>;
  /** For BullMQ's queues and workers: one shared client that waits out an outage, and their key prefix. */
  bull: { connection: RedisClient; prefix: string };
  close(): Promise<void>;
}
