import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';

const OUTPUT = 'dist';
const STAGE = 'node_modules/.cache/tocsin-build';
const STAMP = join(OUTPUT, '.stamp');
const BIN = 'src/cli/main.js';
const DASHBOARD_SCRIPT = 'scripts/build-dashboard.mjs';

const inDashboard = (path) => /(^|[\\/])dashboard[\\/]/.test(path);
const filesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).filter((path) => fs.statSync(join(folder, path)).isFile());
const pathsIn = (...folders) =>
  folders.flatMap((folder) => filesIn(folder).map((path) => join(folder, path)));
const contentOf = (path) => (fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : undefined);

function fingerprint() {
  const hash = createHash('sha256');
  for (const path of [
    ...pathsIn('src', 'notifiers', 'scripts').sort(),
    'tsconfig.json',
    'package-lock.json',
  ]) {
    hash.update(`${path}\0`).update(fs.readFileSync(path));
  }
  return hash.digest('hex');
}

function runNode(script, ...args) {
  const { status } = spawnSync(process.execPath, [script, ...args], { stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error(`${script} failed`);
}

/** Strips the types without checking them, in a small part of the time that tsc takes. */
async function transpile() {
  const { build } = await import('esbuild');
  await build({
    entryPoints: pathsIn('src', 'notifiers').filter(
      (path) => /(?<!\.d)\.ts$/.test(path) && !inDashboard(path),
    ),
    outdir: STAGE,
    outbase: '.',
    platform: 'node',
    target: 'node20',
    logLevel: 'silent',
  });
}

/** Replaces each changed file in one step, because a daemon may be loading from the output right now. */
function publish() {
  const built = new Set(filesIn(STAGE));
  for (const path of built) {
    const [from, to] = [join(STAGE, path), join(OUTPUT, path)];
    if (contentOf(from) === contentOf(to)) continue;
    fs.mkdirSync(dirname(to), { recursive: true });
    fs.copyFileSync(from, `${to}.new`);
    fs.renameSync(`${to}.new`, to);
  }
  for (const path of filesIn(OUTPUT)) {
    if (!built.has(path) && !inDashboard(path)) fs.rmSync(join(OUTPUT, path));
  }
  fs.chmodSync(join(OUTPUT, BIN), 0o755);
}

export function isBuildStale() {
  return contentOf(STAMP) !== fingerprint();
}

export async function build({ release }) {
  const stamp = fingerprint();
  fs.rmSync(STAGE, { recursive: true, force: true });
  if (release) runNode('node_modules/typescript/bin/tsc', '--outDir', STAGE);
  else await transpile();
  publish();
  runNode(DASHBOARD_SCRIPT);
  fs.writeFileSync(STAMP, stamp);
}
