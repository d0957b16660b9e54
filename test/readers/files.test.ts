import { describe, expect, test } from 'vitest';
import { compileTemplate, renderTemplate, builtIn } from '../../notifiers/kit/templates.js';
import { checkEntries } from '../../src/config/compile/check.js';
import { readConfigSource } from '../../src/config/import/index.js';
import { masker, unmask } from '../../src/config/live/masking.js';
import { mailboxList } from '../../src/lib/mail-addresses.js';
import { windowSchema } from '../../src/model/window.js';
import { parseProbe } from '../../src/sources/probes/definition.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { sample, savedForms } from './support.js';

const read = (text, name = 'file') => readConfigSource(Buffer.from(text), name);
const readSample = (name) => read(sample(name), name);
const findings = async (entries) =>
  (await checkEntries(new Map(entries)))
    .map(({ level, key, message }) => `${level} ${key}: ${message}`)
    .join('\n');

describe('a configuration file', () => {
  test.each([
    '100-merge-keys.yaml',
    'trailing-separator.yaml',
    'quotes-in-interpolation.hcl',
    'taken-for-consulate.yaml',
  ])('%s reads the same however it is saved', async (name) => {
    for (const form of savedForms(sample(name).toString()))
      expect(await read(form, name)).toEqual(await readSample(name));
  });

  test('may use an anchor any number of times, and end in a separator', async () => {
    const { entries } = await readSample('100-merge-keys.yaml');
    expect([entries.size, ...new Set(entries.values())]).toEqual([101, '{"ttl":"1h"}']);
    expect([...(await readSample('trailing-separator.yaml')).entries]).toEqual([['checks/enabled', 'true']]);
  });

  test('in HCL may have quotes in an interpolation, and a block twice', async () => {
    const { entries } = await readSample('quotes-in-interpolation.hcl');
    expect(JSON.parse(entries.get('probes/a')!).args).toEqual(['sh', '-c', 'echo ${X:-"y"}']);
    const twice = await read(
      'check { id = "a"\n http = "http://127.0.0.1/"\n interval = "5 min"\n header { A = ["1"] }\n header { A = ["2"]\n B = "3" } }',
    );
    expect(parseProbe('a', twice.entries.get('probes/a')!).fields.header).toEqual({
      A: ['1', '2'],
      B: ['3'],
    });
  });

  test('may list datacenters, and spell a flag in any style', async () => {
    expect((await read('consul-dc: [dc1, dc2]\nAdminToken: TRUE')).flags).toEqual({
      'consul-dc': 'dc1,dc2',
      'admin-token': 'TRUE',
    });
  });

  test("stays Tocsin's with a stray key of another tool", async () => {
    expect(await readSample('taken-for-consulate.yaml')).toEqual({
      format: 'nested YAML',
      entries: new Map([['notifiers/stdout/enabled', 'true']]),
      flags: { 'alert-addr': '127.0.0.1:25010', 'admin-token': 'example-token-0123' },
      warnings: ['skipped consul-address: unknown key; did you mean consul-addr?'],
    });
    for (const stray of [
      'name: prod',
      'check: {enabled: true}',
      'consul_token: x',
      'handler: x',
      'listen-address: x',
    ]) {
      const { entries, warnings } = await read(`${stray}\nchecks:\n  change-threshold: 5`);
      expect(entries.get('checks/change-threshold')).toBe('5');
      expect(warnings.join() + (await findings(entries))).toContain(stray.split(':')[0]);
    }
  });

  const laughs = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`).join(
    '\n',
  );
  test.each([
    [sample('unquoted-template.yaml').toString(), 'line 4: a value that starts with { needs quotes'],
    ['subject-template: {{alert.title}} failed', 'starts with {{ needs quotes'],
    ['subject-template: [prod] failed', 'starts with [ needs quotes'],
    ['password: &hunter2', 'starts with & needs quotes'],
    ['password: *hunter2', 'starts with * needs quotes'],
    ['password: @hunter2', 'starts with @ needs quotes'],
    ['password: >hunter2', 'starts with > needs quotes'],
    ['notifiers/email/password: [hunter2]', 'starts with [ needs quotes'],
    ['password: {hunter2}', 'starts with { needs quotes'],
    ['password: “hunter2”', 'curly quotes'],
    ['a: 1\n---\nb: 2', 'line 2: a second YAML document'],
    ['admin-token: a\nadmin_token: hunter2', 'set twice'],
    [`a0: &a0 x\n${laughs}`, 'aliases expand'],
    ['[notifiers.email]\npassword = "hunter2"', 'TOML'],
    ['role = "all"\n\n[checks]\nenabled = true', 'TOML'],
    ['# Tocsin\nTOCSIN_ADMIN_TOKEN="hunter2"', '.env'],
    ['export TOKEN=hunter2', '.env'],
  ])('is refused with the cause (%#)', async (text, cause) => {
    const { message } = await read(text).catch((error) => error);
    expect(message).toContain(cause);
    expect(message).not.toContain('hunter2');
  });

  test.each(['password: &a b', 'password: a #b'])('earns a warning for %j', async (line) => {
    expect((await read(`notifiers:\n  email:\n    ${line}`)).warnings).toEqual([
      expect.stringMatching(/^line 3: .*needs quotes/),
    ]);
  });
});

describe('a value', () => {
  test.each([
    ['notifiers/pagerduty/integration-key', 'x', /did you mean (service|routing)-key\?/],
    ['notifiers/pagerduty/routing-key', 'x', /did you mean service-key\?/],
    ['notifiers/slack/webhook_url', 'x', /did you mean url\?/],
    ['notifiers/email/to', 'x', /did you mean receivers\?/],
    ['notifiers/email/from', 'x', /did you mean sender-email\?/],
    ['probes/a', '{"url": "http://127.0.0.1/", "interval": "1m"}', /did you mean http\?/],
    ['notifiers/email/password', '${SMTP_PASSWORD}', /^warning .* looks like a reference/m],
    ['notifiers/email/receivers', 'Doe, Jo <j@example.com>', /^warning .* needs double quotes/m],
    ['routes', '[{"match": {"node": "app-eu-*"}, "profile": "p"}]', /^warning .* \^app-eu-\.\*\$/m],
    ['routes', '[{"match": {"service": ""}, "profile": "p"}]', /^warning .* is empty/m],
    ['windows/w', '{"timezone": "cet"}', /^error .*Europe\/Berlin/],
    ['windows/w', '{"timezone": "EDT"}', /^error .*America\/New_York/],
  ])('of %s gets advice (%#)', async (key, value, advice) =>
    expect(await findings([[key, value]])).toMatch(advice),
  );

  test('of receivers is read as mail reads it', async () => {
    const { entries } = await readSample('receiver-with-comma.yaml');
    const jo = { name: 'Doe, Jo', address: 'j@example.com' };
    const [a, b] = ['a@example.com', 'b@example.com'].map((address) => ({ name: '', address }));
    expect(mailboxList.parse(entries.get('notifiers/email/receivers'))).toEqual([jo]);
    expect(mailboxList.parse('j@example.com (Doe, Jo), root')).toEqual([jo, { name: '', address: 'root' }]);
    for (const between of ['; ', ',', '\r\n', ' ']) {
      expect(mailboxList.parse(`${a.address}${between}${b.address};`)).toEqual([a, b]);
    }
    expect(mailboxList.parse([`${a.address}; ${b.address}`])).toEqual([a, b]);
  });

  test('of a window takes times as people write them', () => {
    for (const [from, to] of [
      ['9am', '6 PM'],
      ['09:00:00', '17:59:59'],
    ]) {
      const { isOpen } = windowSchema.parse({ days: 'weekdays', from, to });
      const open = ['08:59', '09:00', '17:59', '18:00'].map((time) =>
        isOpen(Date.parse(`2026-12-21T${time}Z`)),
      );
      expect(open).toEqual([false, true, true, false]);
    }
  });

  test("of a probe hides the token in its URL's query, which survives an edit", () => {
    const mask = masker(new Map());
    const stored = '{"http":"https://example.com/up?format=json&token=hunter2","interval":"10s"}';
    const shown = mask('probes/a', stored);
    expect(shown).toBe(stored.replace('hunter2', '********'));
    expect(unmask('probes/a', shown.replace('/up', '/ready'), stored, mask)).toBe(
      stored.replace('/up', '/ready'),
    );
    expect(unmask('probes/a', shown, undefined, mask)).toBeUndefined();
  });
});

describe('a template', () => {
  const storm = notificationOf(Array.from({ length: 3000 }, (_, n) => itemOf({ node: `web-${n}` })));
  const render = (source, notification = storm, options = {}) =>
    renderTemplate(compileTemplate(source, 'handlebars'), notification, 'c', options);
  const doubling = Array.from(
    { length: 40 },
    (_, n) => `{{#*inline "p${n}"}}{{> p${n + 1}}}{{> p${n + 1}}}{{/inline}}`,
  ).join('');

  test.each([
    sample('nested-each.hbs').toString(),
    '{{#alerts}}{{^each @root.alerts}}{{/each}}{{/alerts}}',
    `{{${'json ('.repeat(40)}json cluster${')'.repeat(40)}}}`,
    `${doubling}{{#*inline "p40"}}{{/inline}}{{> p0}}`,
  ])('in Handlebars runs out of its budget (%#)', (source) => {
    expect(() => render(source)).toThrow('Handlebars template: it loops too long or writes too much');
  });

  test('in Handlebars lists a whole storm, and escapes as it should', () => {
    expect(
      render('{{#each alerts as |one|}}\n{{one.node}} {{upper status}}\n{{/each}}').split('\n'),
    ).toHaveLength(3001);
    const one = notificationOf([itemOf({ output: '<b>' })]);
    const source = '{{alert.output}} {{{alert.output}}} {{"total"}}{{omitted}} {{several}}{{missing}}';
    expect(render(source, one, { escape: 'html' })).toBe('&lt;b&gt; <b> 10 false');
  });

  test('gets no carriage return, colour code or reversing mark', () => {
    const { output } = JSON.parse(sample('crlf-ansi-output.json').toString());
    const dirty = notificationOf([itemOf({ output, check: '\u001b[1mdisk\u202e' })]);
    const clean = notificationOf([itemOf({ output: 'one\ntwo red', check: 'disk' })]);
    for (const name of ['subject', 'message', 'email']) {
      expect(renderTemplate(builtIn(name), dirty, 'c')).toBe(renderTemplate(builtIn(name), clean, 'c'));
    }
  });
});
