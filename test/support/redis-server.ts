import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { environmentFor } from '../../src/redis/embedded/binary.js';
import { provideRedisBinary } from '../../src/redis/embedded/provide.js';
import { freePort, startProcess, temporaryFolder } from './process.js';
import { recordingLog } from './redis.js';

interface ServerOptions {
  port?: number;
  folder?: string;
  sentinel?: boolean;
}

/** A Redis on loopback that a test may freeze, kill or reconfigure. `settings` are lines of redis.conf. */
export async function startRedisServer(settings: string[] = [], options: ServerOptions = {}) {
  const { port = await freePort(), folder = temporaryFolder(), sentinel } = options;
  const binary = await provideRedisBinary(recordingLog());
  const file = join(folder, 'redis.conf');
  const durable = sentinel ? [] : ['appendonly yes', 'appendfsync always', 'save ""'];
  writeFileSync(file, ['bind 127.0.0.1', `port ${port}`, ...durable, ...settings, ''].join('\n'));
  const args = sentinel ? [file, '--sentinel'] : [file];
  const server = startProcess(binary.path, args, { cwd: folder, env: environmentFor(binary) });
  await server.printed(/Ready to accept connections|\+monitor master/);
  return {
    ...server,
    port,
    url: `redis://127.0.0.1:${port}`,
    /** Starts it again after its end, with the same port and data. */
    revive: (more: string[] = []) => startRedisServer([...settings, ...more], { port, folder, sentinel }),
  };
}
