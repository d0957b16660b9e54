// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a
// fresh clone. With --release the build also holds the type declarations that plug-ins import.
import { fileURLToPath } from 'node:url';
import { build, isBuildStale } from './lib/build.mjs';
import { undoLinkToGitClone } from './lib/global-git-install.mjs';
import { install, isInstallStale } from './lib/install.mjs';
import { withLock } from './lib/lock.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
// In a clone, every `npx tocsin` runs the `prepare` script, and needs only a build that runs.
const isNpx = process.env.npm_command === 'exec' && process.env.npm_lifecycle_event === 'prepare';
const release = process.argv.includes('--release') && !isNpx;

try {
  // Where nothing is to be done nothing is written, so a read-only checkout starts.
  if (isInstallStale() || isBuildStale({ release })) {
    await withLock('.build-lock', async () => {
      if (isInstallStale()) install();
      if (isBuildStale({ release })) await build({ release });
    });
  }
  undoLinkToGitClone();
} catch (error) {
  console.error(`Cannot build Tocsin: ${error.message}`);
  process.exitCode = 1;
}
