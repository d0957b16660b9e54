// Bundles the dashboard into the files that src/http/routes/dashboard.ts serves. Run from the project's root.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const SOURCE = 'src/dashboard';
const OUTPUT = 'dist/src/dashboard';

const licence = readFileSync('node_modules/preact/LICENSE', 'utf8');

const { outputFiles } = await build({
  entryPoints: [
    { in: `${SOURCE}/main.tsx`, out: 'app' },
    { in: `${SOURCE}/styles/app.css`, out: 'app' },
    { in: `${SOURCE}/index.html`, out: 'index' },
    { in: `${SOURCE}/icon.svg`, out: 'icon' },
  ],
  loader: { '.html': 'copy', '.svg': 'copy' },
  footer: { js: `/* This file includes Preact.\n\n${licence}*/` },
  outdir: OUTPUT,
  bundle: true,
  minify: true,
  format: 'esm',
  target: ['chrome110', 'firefox121', 'safari16.4'],
  write: false,
});

mkdirSync(OUTPUT, { recursive: true });
// Each in one step, because a daemon may be serving from the output right now.
for (const { path, contents } of outputFiles) {
  writeFileSync(`${path}.new`, contents);
  renameSync(`${path}.new`, path);
}
