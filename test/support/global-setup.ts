import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startEmbeddedRedis } from '../../src/redis/embedded/server.js';

const print = (_fields, message) => console.error(message);

/** Starts the run's one Redis. Vitest calls this for each project, and workers inherit the variable. */
export default async function setup() {
  if (process.env.TEST_REDIS_URL) return;
  const folder = await mkdtemp(join(tmpdir(), 'tocsin-test-redis-'));
  const redis = await startEmbeddedRedis(folder, { debug() {}, info: print, warn: print, error: print });
  process.env.TEST_REDIS_URL = redis.url;
  return async () => {
    await redis.stop();
    await rm(folder, { recursive: true, force: true });
  };
}
