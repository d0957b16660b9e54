// Runs test/simulation/hunt.ts against the build. Node cannot load TypeScript, so it is bundled first.
import { join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const outfile = join(root, 'node_modules/.cache/tocsin-simulation.mjs');

const useBuild = ({ path, resolveDir }) => ({
  path: pathToFileURL(join(root, 'dist', relative(root, join(resolveDir, path)))).href,
  external: true,
});

await build({
  entryPoints: [join(root, 'test/simulation/hunt.ts')],
  outfile,
  bundle: true,
  format: 'esm',
  platform: 'node',
  plugins: [{ name: 'use-build', setup: (bundler) => bundler.onResolve({ filter: /\/src\// }, useBuild) }],
});
await import(pathToFileURL(outfile).href);
