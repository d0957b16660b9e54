/** What is said of settings that only a file or a plug-in can judge. */
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

const set = (tocsin, key, value) => tocsin.app.config.apply(new Map([[`notifiers/${key}`, value]]));

test("a plug-in's settings are validated as a built-in's are", async () => {
  const plugin = `export default ({ schemas }) => ({
    settings: { url: { schema: schemas.httpUrl, description: 'Where to post.' } }, send: () => 'sent' });`;
  await using tocsin = await startTocsin({
    config: { 'notifiers/mine/module': scratchFile('mine.mjs', plugin) },
  });
  expect(await set(tocsin, 'mine/url', 'http://127.0.0.1:1')).toEqual([]);
  await expect(set(tocsin, 'mine/url', 'not-a-url')).rejects.toThrow('notifiers/mine/url');
  expect(await set(tocsin, 'mine/typo', '1')).toEqual([expect.stringContaining('not a setting')]);
});

test('a template that would fail or clash is taken with a warning', async () => {
  await using tocsin = await startTocsin();
  const warnings = [
    ['stdout/template', '/nowhere/missing.tmpl', 'cannot read'],
    ['slack/body-template', '{{range .Nodes}}{{range .}}{{.Timestamp.ISOWeek}}{{end}}{{end}}', 'ISOWeek'],
    ['ilert/incident-key-template', '{{.Nodee}}', 'has no field'],
    ['ilert/incident-key-template', '{{.Node}}:{{.Check}}', "close another's alert"],
  ];
  for (const [key, value, text] of warnings) expect((await set(tocsin, key, value)).join()).toContain(text);
  expect(await set(tocsin, 'ilert/incident-key-template', '{{.Node}}:{{.Service}}:{{.Check}}')).toEqual([]);
  expect(await set(tocsin, 'slack/body-template', '{{printf "%d" 3}}')).toEqual([]);
});

test('config check reads a template file again', async () => {
  const file = scratchFile('body.tmpl', '{{ .ClusterName }}');
  await using tocsin = await startTocsin({ config: { 'notifiers/stdout/template': file } });
  expect(await tocsin.app.config.check()).toEqual([]);
  writeFileSync(file, '{{ nosuch . }}');
  expect(await tocsin.app.config.check()).toMatchObject([
    { level: 'error', key: 'notifiers/stdout/template' },
  ]);
});
