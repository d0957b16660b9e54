import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmod, mkdir, mkdtemp, open, readdir, realpath, rm, symlink } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { UserError } from '../../lib/errors.js';

export const SOCKET_FOLDER = 'run';
const OWNER_PREFIX = 'owner-';
/** A socket's path may have 103 bytes on macOS and 107 on Linux, its name included. */
const LONGEST_FOLDER_BYTES = 80;

export interface SocketFolder {
  /** A path to the folder that is short enough for sockets. */
  path: string;
  release(): Promise<void>;
}

/** Gives `undefined` where nothing listens. */
export async function dial(path: string): Promise<Socket | undefined> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return socket.on('error', () => socket.destroy());
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ECONNREFUSED') return undefined;
    throw error;
  }
}

async function shorten(folder: string): Promise<SocketFolder> {
  if (Buffer.byteLength(folder) <= LONGEST_FOLDER_BYTES) return { path: folder, release: async () => {} };
  if (process.platform === 'linux') {
    const handle = await open(folder);
    return { path: `${await realpath('/proc/self')}/fd/${handle.fd}`, release: () => handle.close() };
  }
  const parent = await mkdtemp('/tmp/tocsin-');
  const path = join(parent, SOCKET_FOLDER);
  await symlink(folder, path);
  return { path, release: () => rm(parent, { recursive: true, force: true }) };
}

/**
 * Takes the data folder for this process. The claim is a listening socket, so it ends with the process
 * however that dies. Each contender listens before it looks for others, so two can never both succeed.
 */
export async function claimSocketFolder(dataDir: string): Promise<SocketFolder> {
  const realFolder = join(dataDir, SOCKET_FOLDER);
  await mkdir(realFolder, { recursive: true, mode: 0o700 });
  await chmod(realFolder, 0o700);
  const folder = await shorten(realFolder);
  const ownName = OWNER_PREFIX + randomBytes(6).toString('hex');
  const server = createServer((visitor) => visitor.destroy()).unref();
  const release = async () => {
    await new Promise((resolve) => server.close(resolve));
    await folder.release();
  };
  try {
    await once(server.listen(join(folder.path, ownName)), 'listening');
    for (const name of await readdir(folder.path)) {
      if (!name.startsWith(OWNER_PREFIX) || name === ownName) continue;
      const owner = await dial(join(folder.path, name));
      if (owner) {
        owner.destroy();
        throw new UserError(
          `another Tocsin is using ${dataDir}; choose another --data-dir, or share a Redis with --redis-url`,
        );
      }
      await rm(join(folder.path, name), { force: true });
    }
  } catch (error) {
    await release();
    throw error;
  }
  return { path: folder.path, release };
}
