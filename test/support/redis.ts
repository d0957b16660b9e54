import { randomBytes } from 'node:crypto';
import { LOG_LEVELS, type Logger } from '../../src/lib/logger.js';
import { connectRedis } from '../../src/redis/connect.js';

/** The socket of the Redis that the whole run shares. Never flush, freeze or stop it. */
export function testRedisUrl(): string {
  return process.env.TEST_REDIS_URL!;
}

export function freshNamespace(): string {
  return `test-${randomBytes(6).toString('hex')}`;
}

/** A logger that keeps its lines. */
export function recordingLog() {
  const lines: { level: string; message: string; fields: object }[] = [];
  const methods = LOG_LEVELS.map((level) => [
    level,
    (fields, message) => lines.push({ level, message, fields }),
  ]);
  return { ...(Object.fromEntries(methods) as Logger), lines };
}

/** The caller closes it. Pass a namespace to open a second connection to the same data. */
export function openTestStore(namespace = freshNamespace(), log: Logger = recordingLog()) {
  return connectRedis({ redisUrl: testRedisUrl(), namespace }, log);
}
