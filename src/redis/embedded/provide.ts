import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readdir, rename, rm, symlink } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { environmentWithoutSecrets } from '../../lib/environment.js';
import { messageOf, UserError } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import { environmentFor, findOnPath, type RedisBinary } from './binary.js';

const run = promisify(execFile);
const APT_TIMEOUT_MS = 180_000;
const INSTALL_COMMANDS = {
  'apt-get': 'sudo apt-get install redis-server',
  brew: 'brew install redis',
  dnf: 'sudo dnf install valkey',
  yum: 'sudo yum install redis',
  apk: 'apk add redis',
  pacman: 'sudo pacman -S valkey',
  zypper: 'sudo zypper install redis',
  pkg: 'pkg install redis',
};

function missingRedis(cause: string): UserError {
  const command = Object.entries(INSTALL_COMMANDS).find(([manager]) => findOnPath(manager))?.[1];
  const install = command ? `run "${command}"` : 'install Redis';
  return new UserError(`${cause}; ${install}, or name a server with --redis-url`);
}

/** The server that is unpacked in a folder, once it has proved to run here. */
async function unpackedIn(folder: string): Promise<RedisBinary> {
  const files = await readdir(folder, { recursive: true });
  const libraries = files.filter((file) => /\.so(\.\d+)*$/.test(file));
  const binary = {
    path: join(folder, 'redis-server'),
    libraryPath: [...new Set(libraries.map((file) => join(folder, dirname(file))))].join(':'),
  };
  await run(binary.path, ['--version'], { env: environmentFor(binary) });
  return binary;
}

/** Downloads with private lists and caches, so it needs no root and changes nothing in the system. */
async function unpackFromApt(work: string, target: string): Promise<void> {
  const [lists, cache] = [join(work, 'lists'), join(work, 'cache')];
  await mkdir(join(lists, 'partial'), { recursive: true });
  await mkdir(join(cache, 'archives', 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${cache}`, 'Debug::NoLocking=true'];
  const apt = (...args: string[]) =>
    run('apt-get', [...settings.flatMap((setting) => ['-o', setting]), ...args], {
      cwd: work,
      env: { ...environmentWithoutSecrets(), LC_ALL: 'C' },
      timeout: APT_TIMEOUT_MS,
    });
  // One broken third-party source fails the update, so that is a fault only if Redis then cannot be had.
  let updateFault: unknown;
  await apt('update').catch((error: unknown) => (updateFault = error));
  try {
    // A simulated install names whichever libraries this machine lacks.
    const plan = await apt('install', '--simulate', '--no-install-recommends', 'redis-tools');
    const needed = [...plan.stdout.matchAll(/^Inst (lib\S+) \(/gm)].flatMap(([, name]) => name ?? []);
    await apt('download', 'redis-tools', ...needed);
  } catch (error) {
    throw updateFault ?? error;
  }
  for (const file of await readdir(work)) {
    if (file.endsWith('.deb')) await run('dpkg-deb', ['-x', join(work, file), target]);
  }
  // Debian's redis-check-rdb is also the server: it chooses its job by the name that it is started under.
  await symlink('usr/bin/redis-check-rdb', join(target, 'redis-server'));
}

async function installInto(folder: string): Promise<RedisBinary> {
  await mkdir(dirname(folder), { recursive: true });
  const work = await mkdtemp(join(dirname(folder), `.${basename(folder)}-`));
  try {
    const fresh = join(work, 'root');
    await unpackFromApt(work, fresh);
    await unpackedIn(fresh);
    // Another process may have finished first.
    return await unpackedIn(folder).catch(async () => {
      await rm(folder, { recursive: true, force: true });
      await rename(fresh, folder).catch(() => undefined);
      return unpackedIn(folder);
    });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** Finds a Redis server to run: on the PATH, in our cache, or else in the distribution's packages. */
export async function provideRedisBinary(log: Logger): Promise<RedisBinary> {
  const path = findOnPath('redis-server') ?? findOnPath('valkey-server');
  if (path) return { path };

  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tocsin', 'redis');
  const cached = await unpackedIn(folder).catch(() => undefined);
  if (cached) return cached;

  const absent = 'no redis-server or valkey-server is on the PATH';
  if (!findOnPath('apt-get') || !findOnPath('dpkg-deb')) throw missingRedis(absent);
  log.info({ folder }, `${absent}; unpacking this distribution's own, with no change to the system`);
  return installInto(folder).catch((error: unknown) => {
    throw missingRedis(`${absent}, and unpacking one failed (${messageOf(error).trim().split('\n').at(-1)})`);
  });
}
