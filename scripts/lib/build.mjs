import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';

export const SOURCE_FOLDERS = ['src', 'notifiers'];
const OUTPUT = 'dist';
const STAGE = 'node_modules/.cache/tocsin-build';
const STAMP = join(OUTPUT, '.stamp');
const BIN = join('src', 'cli', 'main.js');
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
    ...pathsIn(...SOURCE_FOLDERS, 'scripts').sort(),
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
  const { outputFiles } = await build({
    entryPoints: pathsIn(...SOURCE_FOLDERS).filter(
      (path) => /(?<!\.d)\.ts$/.test(path) && !inDashboard(path),
    ),
    outdir: OUTPUT,
    outbase: '.',
    platform: 'node',
    target: 'node20',
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'silent',
    write: false,
  });
  return outputFiles.map(({ path, text }) => [relative(OUTPUT, path), text]);
}

/** The types of the plug-in contract, which is all that the package exports. */
function declarations() {
  fs.rmSync(STAGE, { recursive: true, force: true });
  runNode('node_modules/typescript/bin/tsc', '-p', 'scripts/tsconfig.declarations.json', '--outDir', STAGE);
  return filesIn(STAGE).map((path) => [path, contentOf(join(STAGE, path))]);
}

/** Replaces each changed file in one step, because a daemon may be loading from the output right now. */
function publish(built) {
  for (const [path, text] of built) {
    const to = join(OUTPUT, path);
    if (text === contentOf(to)) continue;
    fs.mkdirSync(dirname(to), { recursive: true });
    fs.writeFileSync(`${to}.new`, text, { mode: path === BIN ? 0o755 : 0o644 });
    fs.renameSync(`${to}.new`, to);
  }
  for (const path of filesIn(OUTPUT)) {
    if (!built.has(path) && !inDashboard(path)) fs.rmSync(join(OUTPUT, path));
  }
}

/** A release build serves for everything that a plain one does. */
export function isBuildStale({ release }) {
  const [built, kind] = contentOf(STAMP)?.split(' ') ?? [];
  return built !== fingerprint() || (release && kind !== 'release');
}

export async function build({ release }) {
  const stamp = `${fingerprint()} ${release ? 'release' : 'plain'}`;
  publish(new Map([...(await transpile()), ...(release ? declarations() : [])]));
  runNode(DASHBOARD_SCRIPT);
  fs.writeFileSync(STAMP, stamp);
}
