/** Real processes that share a Redis and one Consul. */
import { readFileSync } from 'node:fs';
import { describe, test } from 'vitest';
import { consulCheck, consulEvent, startConsulStandIn } from '../support/consul.js';
import { startDaemon } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { freshNamespace } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';
import { until } from '../support/until.js';

const listing = (status) => [consulCheck('web-1', 'serfHealth'), consulCheck('web-1', 'disk', status)];

async function setUp({ onTestFinished }, keys = {}) {
  const [consul, receiver] = await Promise.all([startConsulStandIn(), startServer()]);
  onTestFinished(() => Promise.all([consul.stop(), receiver.stop()]));
  consul.setKeys({
    'checks/change-threshold': '0',
    'delivery/batch-window': '0',
    'notifiers/log/enabled': 'false',
    'notifiers/webhook/enabled': 'true',
    'notifiers/webhook/url': receiver.url,
    ...keys,
  });
  const shared = ['--namespace', freshNamespace(), '--watch-checks', '--consul-addr', consul.address];
  return {
    consul,
    /** The token tells the instances apart in Consul's log. */
    async start(token: string, ...args: string[]) {
      const daemon = await startDaemon([...shared, '--consul-acl-token', token, ...args]);
      onTestFinished(() => daemon.stop());
      return daemon;
    },
    told: () =>
      receiver.accepted.flatMap(({ json }) => json.alerts.map(({ kind, status }) => `${kind} ${status}`)),
    blockedReaders: () =>
      consul.requests
        .filter(({ path, query }) => path.includes('health') && query.index)
        .map(({ token }) => token),
  };
}

describe.concurrent('the Consul lease', () => {
  test.for(['SIGKILL', 'SIGTERM'] as const)(
    'moves after %s, and no change is lost',
    async (signal, context) => {
      const { expect } = context;
      const { consul, start, told, blockedReaders } = await setUp(context);
      const first = await start('first');
      await until(() => expect(blockedReaders()).toContain('first'));
      await start('second');
      expect(blockedReaders()).not.toContain('second');
      await first.stop(signal);
      consul.setChecks(listing('critical'));
      await until(() => expect(told()).toEqual(['problem critical']));
      consul.setChecks(listing('passing'));
      await until(() => expect(told()).toEqual(['problem critical', 'recovery passing']));
    },
  );

  test('moves from a frozen holder, which wakes to an old answer and writes nothing', async (context) => {
    const { expect } = context;
    const { consul, start, told, blockedReaders } = await setUp(context);
    const first = await start('first', '--role', 'ingest');
    await until(() => expect(blockedReaders()).toContain('first'));
    await start('second');
    first.child.kill('SIGSTOP');
    consul.setChecks(listing('passing'));
    consul.setChecks(listing('critical'));
    await until(() => expect(told()).toEqual(['problem critical']));
    first.child.kill('SIGCONT');
    await first.printed(/lost the lease/);
    await first.stop();
    consul.setChecks(listing('warning'));
    await until(() => expect(told()).toEqual(['problem critical', 'problem warning']));
  });
});

test.concurrent('a handler that a crash or a stop interrupts runs again elsewhere', async (context) => {
  const { expect, onTestFinished } = context;
  // It hangs on its first two runs, until the daemon that started it is gone.
  const script = `#!/bin/sh
echo started >> "$0.out"
[ "$(wc -l < "$0.out")" -gt 2 ] && echo finished >> "$0.out" && exit
while echo waiting; do sleep 0.1; done`;
  const handler = scratchFile('handler', script, onTestFinished);
  const wrote = (text) => until(() => expect(readFileSync(`${handler}.out`, 'utf8')).toBe(text));
  const { start } = await setUp(context, { 'events/handlers': handler });
  const first = await start('first');
  await until(async () =>
    expect((await first.cli(['config', 'get', 'events/handlers'])).stdout).toContain(handler),
  );
  await first.cli(['watch', 'event'], { stdin: JSON.stringify([consulEvent('deploy')]) });
  await wrote('started\n');
  await first.stop('SIGKILL');
  const second = await start('second');
  await wrote('started\nstarted\n');
  await second.stop();
  await start('third');
  await wrote('started\nstarted\nstarted\nfinished\n');
});
