import { existsSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { notificationOf } from '../support/notifications.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

/** Runs the alert's output as the body of `send`, so that one process can meet many faults. */
const OBEDIENT = `
const AsyncFunction = (async () => {}).constructor;
export default {
  settings: { token: { secret: true } },
  send: (context) => AsyncFunction('context', context.item.alert.output)(context),
};`;

async function obedient(settings = {}) {
  const module = scratchFile('plugin.mjs', OBEDIENT);
  const channel = await openChannel('mine', { module, token: 'private-token', ...settings });
  return (output: string, options?: object) => {
    const notification = notificationOf();
    notification.items[0].alert.output = output;
    return channel.send(notification, options);
  };
}

function recordWarnings() {
  const warnings: string[] = [];
  const listener = ({ message }) => warnings.push(message);
  process.on('warning', listener);
  onTestFinished(() => void process.off('warning', listener));
  return warnings;
}

test('what a plug-in leaves uncaught is reported without secrets, and loses no page', async () => {
  const [server, warnings, run] = [await forThisTest(startServer()), recordWarnings(), await obedient()];
  const post = `context.http({ url: '${server.url}', json: {} })`;
  const pid = async () => (await run('return String(process.pid)')).answer;
  const first = await pid();
  expect(first).not.toBe(String(process.pid));

  expect(await run(`Promise.reject(new Error('bad ' + context.settings.token))`)).toMatchObject({ ok: true });
  await until(() => expect(warnings).toEqual(['the plug-in of mine left an error unhandled: bad [hidden]']));
  server.failNext({ status: 500 });
  expect(await run(post)).toMatchObject({ ok: false, error: expect.stringContaining('500') });
  server.failNext({ status: 500 });
  expect(await run(`${post}.catch(() => {})`)).toMatchObject({ ok: true });
  expect(await run(`await ${post}`, { mayWrite: () => false })).toMatchObject({
    error: expect.stringContaining('another instance'),
  });
  expect(server.requests).toHaveLength(2);
  expect(await pid()).toBe(first);

  const slow = `setTimeout(() => { throw new Error('late') }); await new Promise((done) => setTimeout(done, 50))`;
  expect(await run(slow)).toMatchObject({ ok: true });
  expect(warnings.at(-1)).toBe('the plug-in of mine threw outside a send, and is loaded again: late');
  expect(await pid()).not.toBe(first);
  await until(() => expect(() => process.kill(Number(first), 0)).toThrow('ESRCH'));
});

test('a plug-in that exits or never yields fails its send, and the next one works', async () => {
  const run = await obedient({ timeout: '200ms' });
  const failure = (text: string) => ({
    error: expect.stringContaining(text),
    permanent: false,
    uncertain: true,
  });
  expect(await run('process.exit(3)')).toMatchObject(failure('exit code 3'));
  expect(await run('for (;;);')).toMatchObject(failure('no answer within'));
  expect(await run('return "well"')).toEqual({ ok: true, answer: 'well' });
});

test('a plug-in that could not load at first pages once it can, with no edit', async () => {
  const [broker, sent] = [scratchFile('broker'), scratchFile('sent')];
  const source = `
    import { existsSync, writeFileSync } from 'node:fs';
    while (!existsSync(${JSON.stringify(broker)})) await new Promise((done) => setTimeout(done, 50));
    export default { send: () => writeFileSync(${JSON.stringify(sent)}, '') };`;
  await using tocsin = await startTocsin({
    hooks: [],
    config: {
      'checks/change-threshold': 0,
      'notifiers/mine/module': scratchFile('plugin.mjs', source),
      'notifiers/mine/enabled': true,
    },
  });
  await tocsin.report('disk', 'critical');
  const { notifiers } = await tocsin.call('GET', '/v1/status');
  expect(notifiers.at(-1)).toMatchObject({ state: expect.stringMatching(/incomplete|failing/), waiting: 1 });
  writeFileSync(broker, '');
  await until(() => expect(existsSync(sent)).toBe(true));
});
