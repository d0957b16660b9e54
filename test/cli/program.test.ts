import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { daemonUrl } from '../../src/cli/client.js';
import { defaultOptions } from '../../src/cli/defaults.js';
import { prepareFlags, variableOf } from '../../src/cli/flags.js';
import { createLog } from '../../src/cli/logging.js';
import { printTable } from '../../src/cli/print.js';
import { buildProgram } from '../../src/cli/program.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const startOf = (program) => program.commands.find((command) => command.name() === 'start');

function flagsOf(args, env = {}) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, String(value));
  const program = buildProgram();
  startOf(program).action(() => {});
  program.parse(prepareFlags(program, ['start', ...args]), { from: 'user' });
  return startOf(program).opts();
}

describe('flags', () => {
  test.each([
    [['--watch-checks'], {}, true],
    [['--watch-checks=true'], {}, true],
    [['--watch-checks=false'], { TOCSIN_WATCH_CHECKS: 'true' }, false],
    [['--watch-checks'], { TOCSIN_WATCH_CHECKS: 'false' }, true],
    [[], { TOCSIN_WATCH_CHECKS: 'false' }, false],
    [[], { TOCSIN_WATCH_CHECKS: '1' }, true],
    [[], { TOCSIN_WATCH_CHECKS: '' }, undefined],
  ])('%j with %j is %s', (args, env, value) => expect(flagsOf(args, env).watchChecks).toBe(value));

  test.each([
    [[], {}, undefined],
    [['--consul-kv'], {}, true],
    [['--no-consul-kv'], { TOCSIN_CONSUL_KV: 'true' }, false],
    [[], { TOCSIN_NO_CONSUL_KV: 'true' }, false],
  ])('%j with %j mirrors: %s', (args, env, value) => expect(flagsOf(args, env).consulKv).toBe(value));

  test('a flag beats its variable, which beats the default', () => {
    const env = { TOCSIN_ROLE: 'worker', TOCSIN_NAMESPACE: 'staging', TOCSIN_LOG_LEVEL: '' };
    expect(flagsOf(['--role=ingest'], env)).toMatchObject({
      role: 'ingest',
      namespace: 'staging',
      logLevel: 'info',
    });
  });

  test.each(['deliveries', 'silence'])('`tocsin %s` gives variables to the list that it implies', (group) => {
    vi.stubEnv('TOCSIN_ALERT_ADDR', '127.0.0.1:9100');
    const program = buildProgram();
    const list = program.commands.find((command) => command.name() === group).commands[0];
    list.action(() => {});
    program.parse(prepareFlags(program, [group, '--json=false']), { from: 'user' });
    expect(list.opts()).toMatchObject({ alertAddr: '127.0.0.1:9100', json: false });
  });

  test.each([
    ['warning', 'warn'],
    ['FATAL', 'error'],
    ['panic', 'error'],
  ])('the old log level %s is %s', (old, level) =>
    expect(flagsOf([`--log-level=${old}`]).logLevel).toBe(level),
  );

  test('the manual lists each one, with its variable and default', () => {
    const manual = readFileSync(new URL('../../docs/running.md', import.meta.url), 'utf8');
    const rows = [...manual.matchAll(/^\| `(--[\w-]+)`\s*\| `(\w+)`\s*\|([^|]*)\|/gm)];
    const { options } = startOf(buildProgram());
    expect(rows.map(([, flag, variable]) => [flag, variable])).toEqual(
      options.map((option) => [option.long, variableOf(option)]),
    );
    const defaults = { ...defaultOptions(), dataDir: '~/.local/state/tocsin' };
    for (const [index, option] of options.entries()) {
      const value = defaults[option.attributeName()];
      if (value !== undefined) expect(rows[index][3].trim()).toBe(`\`${value}\``);
    }
  });
});

test.each([
  ['localhost:9000', 'http://localhost:9000'],
  [':9001', 'http://localhost:9001'],
  ['0.0.0.0:9000', 'http://127.0.0.1:9000'],
  ['[::]:9000', 'http://[::1]:9000'],
  ['https://alerts.example.com', 'https://alerts.example.com'],
])('the daemon at %s is reached at %s', (address, origin) => expect(daemonUrl(address).origin).toBe(origin));

describe('output', () => {
  const FORGERY = 'x\n12:00:00 ERROR forged\r\x1b[2J\u009b\u2028';

  function logged(terminal, write) {
    const output = Object.assign(new PassThrough(), { isTTY: terminal, hasColors: () => false });
    const log = createLog('info', output as never);
    write(log);
    log.flush();
    return String(output.read());
  }

  test.each([true, false])("a check's text stays on its log line (terminal: %s)", (terminal) => {
    const text = logged(terminal, (log) => log.info({ output: FORGERY, [FORGERY]: 1 }, FORGERY));
    expect(text).toMatch(/^[ -~]+\n$/);
    if (!terminal) expect(JSON.parse(text)).toMatchObject({ level: 'info', msg: FORGERY, output: FORGERY });
  });

  test('a terminal gets readable lines at the chosen level, and only the words of an error', () => {
    const error = Object.assign(new Error('it broke'), { request: 'SECRET' });
    const text = logged(true, (log) => {
      log.debug({}, 'hidden');
      log.warn({ node: 'web-1', error }, '100%s failed');
    });
    expect(text).toMatch(/^\d\d:\d\d:\d\d WARN {2}100%s failed node=web-1 error="it broke"\n$/);
  });

  test('a terminal is not told twice what step a line is about', () => {
    const write = (log) => log.info({ event: 'pending', alert: 'a1' }, 'pending critical: web-1');
    expect(logged(true, write)).toMatch(/ pending critical: web-1 alert=a1\n$/);
    expect(JSON.parse(logged(false, write))).toMatchObject({ event: 'pending', alert: 'a1' });
  });

  test('a table lines up, one row a line', () => {
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    printTable(
      ['node', 'output'],
      [
        ['web-10', 'a\nb'],
        [undefined, 0],
      ],
    );
    expect(write.mock.calls).toEqual([['NODE    OUTPUT\nweb-10  a\\nb\n-       0\n']]);
  });
});
