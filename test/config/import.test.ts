import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readConfigFile } from '../../src/config/import/config-file.js';
import { parseHcl } from '../../src/config/import/hcl.js';
import { readConfigSource } from '../../src/config/import/index.js';

async function read(content, name = 'file') {
  const text = typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content);
  const source = await readConfigSource(Buffer.from(text), name);
  return { ...source, entries: Object.fromEntries(source.entries) };
}

const base64 = (text) => (text === null ? null : Buffer.from(text).toString('base64'));

const WANTED = {
  'checks/change-threshold': '30',
  'checks/blacklist/nodes/büro-1': '',
  'notifiers/slack/enabled': 'true',
  'notif-profiles/default': '{"Interval":10,"NotifList":{"slack":true}}',
};
const under = (prefix) => Object.entries(WANTED).map(([key, value]) => [prefix + key, value || null]);
const FULL = [
  ['consul-alerts/config/', null],
  ['consul-alerts/config/checks/', null],
  ...under('consul-alerts/config/'),
];
const YAML = `checks:
  change-threshold: 30
  blacklist:
    nodes:
      büro-1:
notifiers/slack:
  enabled: true
notif-profiles:
  default:
    Interval: 10
    NotifList: { slack: true }
events:
`;
const HCL = `checks {
  change-threshold = 30
}
checks "blacklist" "nodes" "büro-1" {}
notifiers "slack" { enabled = true }
notif-profiles "default" {
  Interval = 10
  NotifList { slack = true }
}`;

const FORMATS = [
  ['consul kv export', FULL.map(([key, value]) => ({ key, flags: 0, value: base64(value) ?? '' }))],
  ['Consul ?recurse reply', FULL.map(([Key, value]) => ({ LockIndex: 0, Key, Value: base64(value) }))],
  ['consulate kv backup', FULL.map(([key, value]) => [key, 0, value])],
  ['consulate kv backup', under('').map(([key, value]) => [key, 0, value])],
  ['consulate kv backup', under('config/').map(([key, value]) => [key, 0, value])],
  ['consulate kv backup (base64)', FULL.map(([key, value]) => [key, 0, base64(value)])],
  ['nested JSON', WANTED],
  ['nested JSON', Object.fromEntries(under('/consul-alerts/config/'))],
  ['nested JSON', { 'consul-alerts': { config: WANTED } }],
  ['nested YAML', YAML],
  ['nested HCL', HCL],
];

const ENCODINGS = {
  plain: (text) => text,
  'byte-order mark and CRLF': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  'copied from a page': (text) => '```text\n' + text.replace('threshold: ', 'threshold:\u00a0') + '\n```\n',
};

test.each(FORMATS)('%s (%#) gives the same keys however it is saved', async (format, content) => {
  const text = typeof content === 'string' ? content : JSON.stringify(content, null, 2);
  for (const [encoding, encode] of Object.entries(ENCODINGS)) {
    expect(await read(encode(text)), encoding).toEqual({ format, entries: WANTED, flags: {}, warnings: [] });
  }
});

describe('dumps of keys', () => {
  test("skips the old tool's state, misplaced keys and other applications' keys", async () => {
    const rows = [
      ['consul-alerts/config/checks/enabled', 'true'],
      ['consul-alerts/checks/web-1/_/serfHealth', '{"Current":"passing"}'],
      ['consul-alerts/leader', 'web-1'],
      ['consul-alerts/notifiers/slack/enabled', 'true'],
      ['services/billing', Buffer.from([0xff, 0xfe, 0xfd])],
    ];
    const { entries, warnings } = await read(rows.map(([key, value]) => ({ key, value: base64(value) })));
    expect(entries).toEqual({ 'checks/enabled': 'true' });
    expect(warnings).toEqual([
      expect.stringContaining('did you mean consul-alerts/config/notifiers/slack/enabled?'),
      expect.stringContaining("2 keys of consul-alerts' own state"),
      'skipped 1 key outside consul-alerts/config/: services/billing',
    ]);
  });

  test('plain values that happen to be base64 stay as they are', async () => {
    const { entries } = await read([
      ['checks/enabled', 0, 'true'],
      ['checks/change-threshold', 0, '3600'],
    ]);
    expect(entries).toEqual({ 'checks/enabled': 'true', 'checks/change-threshold': '3600' });
  });
});

describe('nested files', () => {
  test('numbers keep their spelling', async () => {
    const { entries } = await read('notifiers:\n  email: {password: 007, username: 1e5, port: 25}');
    expect(Object.values(entries)).toEqual(['007', '1e5', '25']);
    expect((await read('{"notifiers/telegram/chat-id": -12345678901234567891}')).entries).toEqual({
      'notifiers/telegram/chat-id': '-12345678901234567891',
    });
  });

  test('a selection splits into names and expressions, unless written as a whole key', async () => {
    const { entries } = await read({
      'notif-selection': { services: { '^infra-': 'infra', 'db.main': 'db' } },
      'notif-selection/hosts': { web: 'web' },
    });
    expect(entries).toEqual({
      'notif-selection/services': '{"^infra-":"infra"}',
      'notif-selection/services/db.main': 'db',
      'notif-selection/hosts': '{"web":"web"}',
    });
  });

  test('structured values stay whole', async () => {
    const values = { routes: [{ profile: 'db' }], 'services/web': { minHealthy: 2 } };
    const { entries } = await read({
      routes: values.routes,
      services: { web: values['services/web'] },
      notifiers: { webhook: { headers: { 'X-Team': 'ops' } } },
    });
    expect(entries).toEqual({
      routes: '[{"profile":"db"}]',
      'services/web': '{"minHealthy":2}',
      'notifiers/webhook/headers': '{"X-Team":"ops"}',
    });
  });

  test('flags stand beside configuration', async () => {
    const file = { 'consul-addr': 'consul:8500', '--watch-checks': true, consul_dc: 1, config: WANTED };
    expect(await read(file)).toMatchObject({
      flags: { 'consul-addr': 'consul:8500', 'watch-checks': true, 'consul-dc': '1' },
      entries: WANTED,
    });
  });
});

describe('consul-alerting', () => {
  test('a whole file', async () => {
    const { format, flags, entries, warnings } = await readConfigFile('test/fixtures/consul-alerting.hcl');
    expect(format).toBe('consul-alerting');
    expect(flags).toEqual({
      'watch-checks': true,
      'node-watch': 'local',
      'service-watch': 'global',
      'consul-addr': 'localhost:8500',
      'consul-acl-token': 'test-acl-token',
      'log-level': 'info',
    });
    expect(entries.get('cluster-name')).toBe('prod-1');
    expect(entries.get('notifiers/pagerduty.page_ops/max-retry')).toBe('10');
    expect(entries.get('notifiers/stdout.log/log-level')).toBe('warn');
    expect(warnings).toEqual([
      expect.stringContaining('Events API v2'),
      expect.stringContaining('SMTP server'),
    ]);
  });

  test('its JSON forms equal its HCL', async () => {
    const hcl = await read(
      'handler "stdout" "a" {}\nhandler "stdout" "b" {}\nservice "name" { handlers = ["stdout.b"] }',
    );
    const service = { name: { handlers: ['stdout.b'] } };
    expect(await read({ handler: { stdout: { a: {}, b: {} } }, service })).toEqual(hcl);
    expect(await read({ handler: [{ stdout: [{ a: [{}] }, { b: [{}] }] }], service: [service] })).toEqual(
      hcl,
    );
    expect(JSON.parse(hcl.entries['notif-profiles/default']).NotifList).toEqual({
      'stdout.a': true,
      'stdout.b': true,
    });
  });

  test('with no handler, alerts go to standard output, and watching is local', async () => {
    const { entries, flags, warnings } = await read('change_threshold = 0\nchange_treshold = 5');
    expect(entries).toMatchObject({
      'notifiers/stdout.default/type': 'stdout',
      'checks/change-threshold': '0',
    });
    expect(flags).toMatchObject({ 'node-watch': 'local', 'service-watch': 'local' });
    expect(warnings).toEqual(['skipped change_treshold: unknown option']);
  });
});

test("Consulate's file becomes codes and flags", async () => {
  const file =
    'listen-address: ":8081"\nwarning-status-code: 200\nconsul-navailable-status-code: 500\nread-timeout: 5s';
  expect(await read(file)).toEqual({
    format: 'Consulate',
    entries: { 'verify/warning-code': '200', 'verify/unavailable-code': '500' },
    flags: { 'alert-addr': ':8081', 'watch-checks': true, 'node-watch': 'local', 'service-watch': 'local' },
    warnings: ['skipped read-timeout: Tocsin has no such setting'],
  });
});

test.each([
  ['check { id = "a"\n ttl = "30s" }\ncheck { id = "b"\n ttl = "30s" }', ['probes/a', 'probes/b']],
  ['datacenter = "east"\nchecks = [{ id = "a", ttl = "30s" }]', ['probes/a']],
  ['service {\n name = "web"\n check { ttl = "30s" }\n}', ['probes/service:web']],
  ['{"services": [{"name": "web", "checks": [{"ttl": "30s"}]}]}', ['probes/service:web']],
])("Consul's definitions become probes: %j", async (text, keys) => {
  const { format, entries } = await read(text);
  expect([format, Object.keys(entries)]).toEqual(['Consul definitions', keys]);
});

test.each([
  ['', 'the file is empty'],
  ['just words', 'not a format that can be imported'],
  ['{\n "a": [1,\n 2', 'line 2: this "[" is never closed'],
  ['{\n "a": hunter2\n}', 'line 2: expected a value; text goes in double quotes'],
  ['a = 1\nb = "hunter2\n', 'line 2: the quotes are not closed'],
  ['a = 1\nb = “hunter2”', 'line 2: curly quotes'],
  ['a = 1\n\na = 2', 'line 3: "a" is set twice'],
  ['a = "C:\\dir"', 'line 1: unknown escape'],
  ['['.repeat(100_000), 'line 1: nested deeper than 64 levels'],
  ['a:\n\tb: hunter2', 'line 2: not valid YAML (tab as indent)'],
  ['a: &x [*x]', 'not valid YAML'],
  ['notifiers:\n  slack:\n    channel: #ops', 'line 3: a value that starts with # needs quotes'],
  [Buffer.from('a: 1\nb: caf\xe9\n', 'latin1'), 'line 2: not UTF-8'],
  ['{"a/b": 1, "a": {"b": 2}}', 'a/b is set twice'],
  ['[{"key": "checks/enabled", "value": "hunter2!"}]', 'the value of checks/enabled is not base64'],
  ['[["checks/enabled", 0, "true"], 7]', 'item 2 is neither'],
  ['[["config/billing/password", 0, "hunter2"]]', 'no configuration found'],
  ['default_handlers = ["email.ops"]', 'default_handlers names email.ops, but'],
  ['handler "sms" "ops" {}', 'handler sms.ops is not of the types'],
  ['node_watch = "all"', 'node_watch: expected local or global'],
  ['service "a" {}\nservice "a" {}', 'service "a" is defined twice'],
  ['check { id = "a" }', 'no check can be imported'],
])('a bad file is refused with its name and the cause (%#)', async (text, cause) => {
  const { message } = await read(text, 'site.conf').catch((error) => error);
  expect(message).toContain(`site.conf: ${cause}`);
  expect(message).not.toContain('hunter2');
});

test('a missing file is named', async () => {
  await expect(readConfigFile('no-such.json')).rejects.toThrow(
    'cannot read the configuration file no-such.json',
  );
});

describe('HCL', () => {
  test('heredocs, escapes and comments', () => {
    const text = 'a = <<EOT\n one # two\nEOT\nb = <<-EOT\n    x\n  EOT\nc = "\\u00e9\\t//" // note\nd = -1.5';
    expect(parseHcl(text)).toEqual({ a: ' one # two\n', b: '  x\n', c: 'é\t//', d: -1.5 });
  });

  test('reads any JSON as JSON does', () => {
    const property = fc.property(fc.json({ stringUnit: 'binary' }), (json) => {
      expect(JSON.stringify(parseHcl(`[${json}]`))).toBe(JSON.stringify([JSON.parse(json)]));
    });
    fc.assert(property, { seed: 5, numRuns: 300 });
  });
});
