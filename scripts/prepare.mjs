// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a
// fresh clone. With --release it always builds, with tsc, which checks the types and writes declarations.
import { fileURLToPath } from 'node:url';
import { build, isBuildStale } from './lib/build.mjs';
import { install, isInstallStale } from './lib/install.mjs';
import { withLock } from './lib/lock.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const release = process.argv.includes('--release');

try {
  // Where nothing is to be done nothing is written, so a read-only checkout starts.
  if (release || isInstallStale() || isBuildStale()) {
    await withLock('.build-lock', async () => {
      if (isInstallStale()) install();
      if (release || isBuildStale()) await build({ release });
    });
  }
} catch (error) {
  console.error(`Cannot build Tocsin: ${error.message}`);
  process.exitCode = 1;
}
