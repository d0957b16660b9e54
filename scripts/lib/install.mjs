import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function isInstalled([folder, { version, optional, devOptional }]) {
  const manifest = `${folder}/package.json`;
  return existsSync(manifest) ? readJson(manifest).version === version : optional || devOptional;
}

export function isInstallStale() {
  const packages = Object.entries(readJson('package-lock.json').packages);
  return !packages.filter(([folder]) => folder !== '').every(isInstalled);
}

export function install() {
  console.error('Installing dependencies...');
  // No dependency needs its install script. The last flags undo what an outer npm command may have set.
  const flags =
    '--no-save --ignore-scripts --no-audit --no-fund --include=dev --global=false --dry-run=false';
  execSync(`npm install ${flags}`, { stdio: ['ignore', 2, 2] });
}
