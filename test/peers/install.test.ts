import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { mainJob } from '../support/main-job.js';
import { ROOT, startDaemon, startProcess, temporaryFolder } from '../support/process.js';

async function run(cwd, command, ...args) {
  const { code, stdout, stderr } = await startProcess(command, args, { cwd }).exited;
  expect(code, stderr).toBe(0);
  return stdout;
}

/** A repository of the working tree as it is now, with nothing installed or built. */
const source = temporaryFolder();
beforeAll(async () => {
  const files = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(source, file));
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  await run(source, 'git', 'init', '-q');
  await run(source, 'git', 'add', '.');
  await run(source, 'git', ...author, 'commit', '-qm', 'Snapshot');
});

async function freshClone() {
  const clone = temporaryFolder();
  await run(clone, 'git', 'clone', '-q', source, '.');
  return clone;
}

const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

/** Installs into a new project, or globally under a new prefix. */
async function install(specifier, where) {
  const cwd = temporaryFolder();
  const isGlobal = where === 'globally';
  if (!isGlobal) writeFileSync(join(cwd, 'package.json'), '{"private": true}');
  const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--loglevel=warn'];
  if (isGlobal) flags.push('--global', '--prefix', cwd);
  const { code, stderr } = await startProcess('npm', ['install', ...flags, specifier], { cwd }).exited;
  expect(code, stderr).toBe(0);
  expect(stderr).not.toContain('EBADENGINE');
  return {
    cwd,
    bin: (name) => join(cwd, isGlobal ? 'bin' : 'node_modules/.bin', name),
    home: join(cwd, isGlobal ? 'lib' : '', 'node_modules/tocsin'),
  };
}

function expectTestedVersions(home) {
  const locked = Object.entries(readJson(source, 'package-lock.json').packages).filter(
    ([folder, { dev, optional, devOptional }]) => folder && !dev && !optional && !devOptional,
  );
  expect(locked.map(([folder]) => [folder, readJson(home, folder, 'package.json').version])).toEqual(
    locked.map(([folder, { version }]) => [folder, version]),
  );
  expect(existsSync(join(home, 'node_modules/vitest'))).toBe(false);
}

async function installAndRunMainJob(specifier, where, onTestFinished) {
  const { cwd, bin, home } = await install(specifier, where);
  expectTestedVersions(home);
  const daemon = await startDaemon(['--data-dir', 'data'], { cwd, bin: bin('tocsin') });
  const job = await mainJob(daemon, onTestFinished);
  // Unlike the webhook, this notifier needs the packed templates.
  expect(await daemon.cli(['config', 'set', 'notifiers/stdout/enabled', 'true'])).toMatchObject({ code: 0 });
  const watch = (status) =>
    daemon.cli(['watch', 'checks'], { bin: bin('consul-alerts'), stdin: job.watchInput('web-1', status) });
  await watch('critical');
  await job.hears('problem web-1');
  await watch('passing');
  await job.hears('problem web-1', 'recovery web-1');
  expect(await daemon.stop()).toMatchObject({ code: 0, stdout: expect.stringContaining('web-1') });

  const contract = "console.log(typeof (await import('tocsin')).defineNotifier)";
  expect(await run(join(home, '../..'), process.execPath, '--input-type=module', '-e', contract)).toBe(
    'function\n',
  );
  expect(existsSync(join(home, 'dist/notifiers/contract.d.ts'))).toBe(true);
}

let packing;
function packedFile() {
  return (packing ??= freshClone().then(async (clone) =>
    join(clone, (await run(clone, 'npm', 'pack', '--silent')).trim()),
  ));
}

describe.concurrent('the main job runs', { timeout: 600_000 }, () => {
  for (const where of ['globally', 'into a project']) {
    test(`from a packed file, installed ${where}`, async ({ onTestFinished }) =>
      installAndRunMainJob(await packedFile(), where, onTestFinished));

    test(`from a git URL, installed ${where}`, ({ onTestFinished }) =>
      installAndRunMainJob(`git+${pathToFileURL(source)}`, where, onTestFinished));
  }

  test('on `npm start` in a fresh clone, with no Redis on the PATH', async ({ onTestFinished }) => {
    const home = temporaryFolder();
    const bin = join(home, 'bin');
    mkdirSync(bin);
    for (const name of readdirSync('/usr/bin')) {
      if (!/^(redis|valkey)-/.test(name)) symlinkSync(join('/usr/bin', name), join(bin, name));
    }
    const PATH = [dirname(process.execPath), ...process.env.PATH.split(':')]
      .map((folder) => (existsSync(join(folder, 'redis-server')) ? bin : folder))
      .join(':');
    const env = { PATH, XDG_CACHE_HOME: home, XDG_STATE_HOME: home, TOCSIN_ALERT_ADDR: '127.0.0.1:0' };
    const cwd = await freshClone();
    const npm = startProcess('npm', ['start'], { cwd, env });
    const [, url] = await npm.printed(/unpacking.*listening on (http:[^"]+)"/s);
    const job = await mainJob({ url }, onTestFinished);
    await job.report('web-1', 'critical');
    await job.hears('problem web-1');

    const builtAt = () => statSync(join(cwd, 'dist/.stamp')).mtimeMs;
    const firstBuiltAt = builtAt();
    const npxEnv = { TOCSIN_ALERT_ADDR: url, npm_config_cache: join(home, 'npm') };
    const alerts = await startProcess('npx', ['tocsin', 'alerts'], { cwd, env: npxEnv }).exited;
    expect(alerts).toMatchObject({ code: 0, stdout: expect.stringContaining('web-1') });
    expect(builtAt(), 'npx must not build again').toBe(firstBuiltAt);
    expect((await npm.stop()).stderr).toContain('"stopped"');
  });
});
