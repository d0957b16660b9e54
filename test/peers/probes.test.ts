/** Probes against Debian's monitoring plug-ins, an OpenSSH server, and a Redis that goes away. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { webServer } from '../probes/counterparts.js';
import { checkNamed, expectAlertAndRecovery, expectSent, startProbing } from '../probes/timeline.js';
import { freePort, startProcess } from '../support/process.js';
import { startRedisServer } from '../support/redis-server.js';
import { scratchFile } from '../support/scratch.js';

const PLUGINS = '/usr/lib/nagios/plugins';

function newKey(): string {
  const path = scratchFile('key');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', path]);
  return path;
}

/** Gives the fields of a probe that logs in to it. */
async function startSshd() {
  const [hostKey, userKey, port] = [newKey(), newKey(), await freePort()];
  // Run by root, sshd needs the empty folder that its service would create.
  if (userInfo().uid === 0) mkdirSync('/run/sshd', { recursive: true });
  const config = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${hostKey}`,
    `AuthorizedKeysFile ${userKey}.pub`,
    'AuthenticationMethods publickey',
    'StrictModes no',
    'PidFile none',
  ];
  const sshd = startProcess('/usr/sbin/sshd', ['-D', '-e', '-f', scratchFile('config', config.join('\n'))]);
  await sshd.printed(/Server listening/);
  const knownHosts = scratchFile(
    'known_hosts',
    `[127.0.0.1]:${port} ${readFileSync(`${hostKey}.pub`, 'utf8')}`,
  );
  return {
    ssh: `${userInfo().username}@127.0.0.1`,
    ssh_port: port,
    ssh_identity_file: userKey,
    ssh_options: { UserKnownHostsFile: knownHosts, IdentitiesOnly: 'yes', IdentityAgent: 'none' },
  };
}

test('check_http, to an alert and its recovery', async () => {
  let code = 200;
  const { port } = new URL(await webServer((_, response) => response.writeHead(code).end()));
  const args = [`${PLUGINS}/check_http`, '-I', '127.0.0.1', '-p', port];
  await expectAlertAndRecovery({ args }, 'HTTP CRITICAL', (up) => (code = up ? 200 : 503));
});

test("a plug-in's four exit codes", async () => {
  const dummy = (code: number) => ({
    args: [`${PLUGINS}/check_dummy`, code],
    interval: '1h',
    disabled: true,
  });
  await using tocsin = await startProbing({ ...[0, 1, 2, 3].map(dummy) });
  const runs = await Promise.all([0, 1, 2, 3].map((id) => tocsin.call('POST', `/v1/probes/${id}/run`)));
  expect(runs.map(({ status, output }) => `${status} ${output}`)).toEqual([
    'passing OK',
    'warning WARNING',
    'critical CRITICAL',
    'critical UNKNOWN',
  ]);
});

test('a plug-in through ssh, to an alert and its recovery', async () => {
  const file = scratchFile('last backup', 'done');
  const probe = { ...(await startSshd()), args: [`${PLUGINS}/check_file_age`, '-f', file] };
  await expectAlertAndRecovery(probe, 'File not found', (up) =>
    up ? writeFileSync(file, 'done') : rmSync(file),
  );
});

test('ssh passes words as they are, and fails without a question on an unknown host or key', async () => {
  const words = ["it's", '$HOME', 'a  b', '*', ''];
  const probe = {
    ...(await startSshd()),
    args: ['printf', '[%s]', ...words],
    interval: '1h',
    disabled: true,
  };
  await using tocsin = await startProbing({
    words: probe,
    host: { ...probe, ssh_options: { ...probe.ssh_options, UserKnownHostsFile: scratchFile('none', '') } },
    key: { ...probe, ssh_identity_file: newKey() },
  });
  const run = (id: string) => tocsin.call('POST', `/v1/probes/${id}/run`);
  expect(await run('words')).toMatchObject({ status: 'passing', output: "[it's][$HOME][a  b][*][]" });
  expect(await run('host')).toMatchObject({
    status: 'critical',
    output: expect.stringContaining('Host key'),
  });
  expect(await run('key')).toMatchObject({
    status: 'critical',
    output: expect.stringContaining('Permission denied'),
  });
});

test('ssh sends a local script, runs it with its arguments, and leaves no file behind', async () => {
  const script = scratchFile('check me', '#!/bin/sh\necho "$0|$1|$2"\nexit 1\n');
  const probe = { ...(await startSshd()), args: ["it's", 'a  b'], interval: '1h', disabled: true };
  await using tocsin = await startProbing({
    sent: { ...probe, ssh_script_file: script },
    missing: { ...probe, ssh_script_file: `${script}.gone` },
  });
  const { status, output } = await tocsin.call('POST', '/v1/probes/sent/run');
  const [copy, ...args] = output.trim().split('|');
  expect([status, args, existsSync(copy)]).toEqual(['warning', ["it's", 'a  b'], false]);
  expect(await tocsin.call('POST', '/v1/probes/missing/run')).toMatchObject({
    status: 'critical',
    output: expect.stringContaining('cannot read ssh_script_file'),
  });
});

test('a result that arrives while Redis is away is delivered when it is back', async () => {
  const waiting: ServerResponse[] = [];
  let released = false;
  const fail = (response: ServerResponse) => response.writeHead(500).end();
  const http = await webServer((_, response) => (released ? fail(response) : waiting.push(response)));
  const redis = await startRedisServer();
  const setup = { options: { redisUrl: redis.url }, realTime: true };
  await using tocsin = await startProbing({ p: { http, interval: '1h', timeout: '1m' } }, setup);
  await expect.poll(() => waiting.length).toBe(1);

  await redis.stop('SIGKILL');
  released = true;
  waiting.forEach(fail);
  await expect.poll(async () => (await tocsin.request('GET', '/ready')).status).toBe(503);
  expect(checkNamed(tocsin, 'p')).toBeUndefined();
  await redis.revive();
  await expectSent(tocsin, 'hook: problem critical probes/p');
});
