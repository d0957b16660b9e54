// Runs the daemon, and rebuilds and restarts it whenever a source file changes. Arguments go to `tocsin start`.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { SOURCE_FOLDERS } from './lib/build.mjs';

/** An editor's save, or a checkout, changes several files in a row. */
const SETTLE_MS = 100;

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
let daemon;

function foldersIn(folder) {
  const inner = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [folder, ...inner.flatMap(({ name }) => foldersIn(join(folder, name)))];
}

/** Watches each folder by itself, because a recursive watch on Linux loses a file that an editor replaces. */
async function nextChange() {
  const watchers = [...SOURCE_FOLDERS, 'templates'].flatMap(foldersIn).map((folder) => watch(folder));
  await Promise.race(watchers.map((watcher) => once(watcher, 'change')));
  for (const watcher of watchers) watcher.close();
}

function startDaemon() {
  const args = ['--enable-source-maps', 'dist/src/cli/main.js', 'start', ...process.argv.slice(2)];
  const child = spawn(process.execPath, args, { stdio: 'inherit' });
  const exited = once(child, 'exit');
  return { stop: () => (child.kill(), exited) };
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, async () => {
    await daemon?.stop();
    process.exit();
  });
}

for (;;) {
  const changed = nextChange();
  // After a build that fails, the last good one keeps running.
  if (spawnSync(process.execPath, ['scripts/prepare.mjs'], { stdio: 'inherit' }).status === 0) {
    await daemon?.stop();
    daemon = startDaemon();
  }
  await changed;
  await sleep(SETTLE_MS);
}
