import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/process.js';
import { scratchFile } from '../support/scratch.js';

/** Options that make Node list each module that it loads. */
function recordLoading() {
  const list = scratchFile('loaded.txt', '');
  const hooks = scratchFile(
    'hooks.mjs',
    `import { appendFileSync } from 'node:fs';
     export function load(url, context, next) {
       appendFileSync(${JSON.stringify(list)}, url + '\\n');
       return next(url, context);
     }`,
  );
  const preload = scratchFile(
    'preload.mjs',
    `(await import('node:module')).register('${pathToFileURL(hooks)}');`,
  );
  return {
    env: { NODE_OPTIONS: `--import=${pathToFileURL(preload)}` },
    loaded: () => readFileSync(list, 'utf8'),
  };
}

test('no probe code is loaded until a probe is configured, and then "probe run" runs it', async () => {
  const { env, loaded } = recordLoading();
  const daemon = await startDaemon([], { env });
  const put = (path: string, body?: string) => fetch(daemon.url + path, { method: 'PUT', body });

  expect((await put('/v1/kv/consul-alerts/config/checks/change-threshold', '600')).status).toBe(200);
  expect((await put('/v1/agent/check/pass/disk')).status).toBe(500);
  expect((await fetch(`${daemon.url}/v1/probes/disk/run`, { method: 'POST' })).status).toBe(404);
  expect(loaded()).toContain('/sources/probes/loader.js');
  expect(loaded()).not.toMatch(/\/sources\/probes\/(?!loader|records)/);

  const probe = { script: 'echo 91% full; exit 1', interval: '1h' };
  expect((await put('/v1/kv/consul-alerts/config/probes/disk/root', JSON.stringify(probe))).status).toBe(200);
  const { code, stdout } = await daemon.cli(['probe', 'run', 'disk/root']);
  expect(stdout).toMatch(/^disk\/root: warning \(script, \d+ ms\)\n91% full\n$/);
  expect(code).toBe(1);
  expect(loaded()).toContain('/sources/probes/kinds/script.js');
  expect(loaded()).not.toContain('/sources/probes/kinds/http.js');

  // A change at the end of a long definition must be visible in the difference.
  const check = (ttl: string) => ({ notes: 'long '.repeat(40), ttl });
  await put('/v1/kv/consul-alerts/config/probes/job', JSON.stringify(check('1h')));
  const file = scratchFile('job.json', JSON.stringify({ check: { id: 'job', ...check('2h') } }));
  const imported = await daemon.cli(['config', 'import', file]);
  expect(imported.stdout).toMatch(/~ probes\/job = ….*"2h"} \(was ….*"1h"}\)/);
  expect(imported.stderr).toContain('probes/job is replaced; to keep both, give each file its node_name');
  expect((await daemon.stop()).code).toBe(0);
});
