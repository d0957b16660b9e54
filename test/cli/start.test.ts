import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { dial } from '../../src/redis/embedded/sockets.js';
import { mainJob } from '../support/main-job.js';
import { freePort, runCli, startDaemon, temporaryFolder } from '../support/process.js';

async function expectOneLine(args, cause) {
  const { code, stdout, stderr } = await runCli(args);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^tocsin: [^\n]+\n$/);
  expect(stderr).toMatch(cause);
  expect(stderr).not.toContain('SECRET');
}

describe.concurrent('tocsin', () => {
  test.each([
    [['start', '--admin-tokn=SECRET'], "unknown option '--admin-tokn'"],
    [['start', '--watch-checks=maybe'], 'bad --watch-checks: expected true or false'],
    [['start', '--role', 'boss'], 'expected one of all, ingest, worker'],
  ])('%j gives one line', expectOneLine);

  test('an unreachable Redis or daemon gives one line', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    await expectOneLine(['start', `--redis-url=redis://:SECRET@${address}`], `Redis at redis://${address}`);
    await expectOneLine(
      ['config', 'list', `--alert-addr=${address}`],
      `cannot reach Tocsin at http://${address}`,
    );
  });

  test('takes flags and configuration from a file, and leaves a port in use alone', async () => {
    const file = join(temporaryFolder(), 'tocsin.json');
    const flags = { role: 'ingest', 'log-level': 'error', 'admin-token': 'from-file' };
    writeFileSync(file, JSON.stringify({ ...flags, checks: { 'change-threshold': 5 } }));
    const daemon = await startDaemon(['--config-file', file], {
      env: { TOCSIN_ADMIN_TOKEN: 'from-variable' },
    });
    expect(daemon.logs()[0]).toMatchObject({ role: 'ingest', url: daemon.url });
    const read = await daemon.cli(['config', 'get', 'checks/change-threshold'], {
      env: { TOCSIN_ADMIN_TOKEN: 'from-variable' },
    });
    expect(read).toMatchObject({ code: 0, stdout: '5\n' });

    const dataDir = temporaryFolder();
    await expectOneLine(['start', '--data-dir', dataDir, '--alert-addr', new URL(daemon.url).host], 'in use');
    expect(readdirSync(join(dataDir, 'run'))).toEqual([]);
    expect(await daemon.stop()).toMatchObject({ code: 0 });
  });

  test('adopts its Redis after kill -9, and stops it after draining on Ctrl-C', async ({
    onTestFinished,
  }) => {
    const dataDir = temporaryFolder();
    const killed = await startDaemon(['--data-dir', dataDir]);
    const job = await mainJob(killed, onTestFinished);
    await job.report('web-1', 'critical');
    await killed.printed(/delivered/);
    await killed.stop('SIGKILL');

    const daemon = await startDaemon(['--data-dir', dataDir], { detached: true });
    await job.report('web-1', 'passing', daemon);
    await job.hears('problem web-1', 'recovery web-1');
    process.kill(-daemon.child.pid, 'SIGINT');
    expect(await daemon.exited).toMatchObject({ code: 0 });
    const logs = daemon.logs();
    expect([logs[0].msg, logs.at(-1).msg]).toEqual([expect.stringContaining('adopted'), 'stopped']);
    expect(logs.filter(({ level }) => level !== 'info')).toEqual([]);
    expect(await dial(join(dataDir, 'run/redis.sock'))).toBeUndefined();
  });

  test('demo announces the outage and its end, not the blip, and leaves nothing', async () => {
    const TMPDIR = temporaryFolder();
    const { code, stdout } = await runCli(['demo'], { env: { TMPDIR } });
    const [opening, blip, outage, recovery] = stdout.split(/^\d\. .*$/m);
    const steps = (scene) => [...scene.matchAll(/^ +- (\w+)/gm)].map(([, step]) => step);
    const announced = ['pending', 'confirmed', 'delivered'];
    expect([blip, outage, recovery].map(steps)).toEqual([['pending', 'cancelled'], announced, announced]);
    expect(opening).not.toContain('configured');
    expect(blip).not.toContain('CRITICAL');
    expect(outage).toMatch(/CRITICAL.*connection refused/s);
    expect(recovery).toContain('RECOVERED');
    expect({ code, left: readdirSync(TMPDIR) }).toEqual({ code: 0, left: [] });
  });
});

test("a library's warnings, such as the AWS SDK's, keep the log in JSON", async () => {
  const library = join(temporaryFolder(), 'library.cjs');
  writeFileSync(
    library,
    "process.on('SIGUSR2', () => (console.warn('first'), process.emitWarning('second\\nline')));",
  );
  const daemon = await startDaemon([], { env: { NODE_OPTIONS: `--require ${library}` } });
  daemon.child.kill('SIGUSR2');
  await daemon.printed(/second/);
  const { stderr } = await daemon.stop();
  const messages = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg);
  expect(messages).toEqual(expect.arrayContaining(['first', 'second line']));
});

test('a promise that a library drops is logged, and the daemon lives', async () => {
  const library = join(temporaryFolder(), 'library.cjs');
  writeFileSync(library, "process.on('SIGUSR2', () => void Promise.reject(new Error('dropped')));");
  const daemon = await startDaemon([], { env: { NODE_OPTIONS: `--require ${library}` } });
  daemon.child.kill('SIGUSR2');
  await daemon.printed(/a failure went unhandled: dropped/);
  expect((await fetch(`${daemon.url}/ready`)).status).toBe(200);
  expect((await daemon.stop()).code).toBe(0);
});
