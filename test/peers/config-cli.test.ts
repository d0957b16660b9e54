/** Slow, because each command is a process. */
import { describe, expect, test } from 'vitest';
import { changesOf, post, SECRET_URL, set, THRESHOLD, tocsin, values } from '../config/api.js';
import { ROOT, runCli, startProcess } from '../support/process.js';
import { scratchFile } from '../support/scratch.js';

const cli = (args, options?) =>
  runCli(['config', ...args], { ...options, env: { TOCSIN_ALERT_ADDR: tocsin.url } });

describe('tocsin config', () => {
  test('set, get, list and delete', async () => {
    const file = scratchFile('profile.json', Buffer.from('\uFEFF{"Interval": 5}\r\n', 'utf16le'));
    const [typo, latin1] = await Promise.all([
      cli(['set', 'checks/enabeld', 'true']),
      cli(['set', 'notifiers/log/cluster-name', '-'], { stdin: Buffer.from('Zürich', 'latin1') }),
      cli(['set', 'notifiers/slack/url', '-'], { stdin: SECRET_URL }),
      cli(['set', 'notif-profiles/default', `@${file}`]),
      cli(['set', 'checks/blacklist/nodes/a']),
    ]);
    expect([typo.code, typo.stderr]).toEqual([0, expect.stringContaining('did you mean checks/enabled?')]);
    expect([latin1.code, latin1.stderr]).toEqual([1, expect.stringContaining('save it as UTF-8')]);
    const [secret, unset, list] = await Promise.all([
      cli(['get', 'notifiers/slack/url']),
      cli(['get', THRESHOLD]),
      cli(['list']),
    ]);
    expect(secret.stdout).toBe(`${SECRET_URL}\n`);
    expect([unset.code, unset.stderr]).toEqual([1, expect.stringContaining('is not set; its default is 60')]);
    expect(list.stdout).toMatch(
      /notif-profiles\/default +local +\{"Interval": 5\}\nnotifiers\/slack\/url +local +\*{8}\n/,
    );
    expect((await cli(['delete', '--recurse', 'notif'])).stdout).toBe('Deleted 2 keys.\n');
    expect(await values()).toEqual({ 'checks/blacklist/nodes/a': '', 'checks/enabeld': 'true' });
  });

  test('an export of several MiB comes back the same', async () => {
    const large = (name) => ({ [`notifiers/log/${name}`]: `"é${name}" `.repeat(20_000) });
    for (const name of ['cluster-name', 'subject-template', 'body-template', 'note']) await set(large(name));
    await set({ 'checks/blacklist/nodes/a': '', 'notifiers/email/password': ' secret\n' });
    const before = await values();
    const { stdout } = await cli(['export']);
    await post({ changes: changesOf({ [THRESHOLD]: '5' }), prune: true });
    const imported = await cli(['import', '--prune', '-'], { stdin: stdout });
    expect([imported.code, imported.stdout.includes('secret')]).toEqual([0, false]);
    expect(await values()).toEqual(before);
  });

  test('import shows the difference, and is all or nothing', async () => {
    await set({ [THRESHOLD]: '5', 'events/enabled': 'no' });
    const good = 'checks:\n  change-threshold: 9\n  enabled: true\n';
    const [trial, bad] = await Promise.all([
      cli(['import', '--dry-run', '--prune', scratchFile('good.yaml', good)]),
      cli(['import', scratchFile('bad.yaml', `${good}  maintenance: page\n`)]),
    ]);
    expect(trial.stdout).toContain(
      '~ checks/change-threshold = 9 (was 5)\n+ checks/enabled = true\n- events/enabled\n',
    );
    expect([bad.code, bad.stderr]).toEqual([
      1,
      expect.stringContaining('error: checks/maintenance: expected mute or alert'),
    ]);
    expect(await values()).toEqual({ 'checks/change-threshold': '5', 'events/enabled': 'no' });
  });

  test('check reads the live store, or a file with no daemon', async () => {
    await set({ 'notif-profiles/idle': '{}' });
    const [live, strict, file] = await Promise.all([
      cli(['check']),
      cli(['check', '--strict', '--json']),
      runCli([
        'config',
        'check',
        '--alert-addr',
        '127.0.0.1:1',
        scratchFile('bad.yaml', 'checks:\n  enabled: maybe\n'),
      ]),
    ]);
    expect([live.code, live.stdout]).toEqual([
      0,
      expect.stringContaining('no route or selection uses this profile'),
    ]);
    expect([strict.code, JSON.parse(strict.stdout).items.length]).toEqual([1, 1]);
    expect([file.code, file.stdout]).toEqual([
      1,
      'error: checks/enabled: expected true or false\n1 error, 0 warnings.\n',
    ]);
  });
});

test('the reference page is up to date', async () => {
  const script = startProcess(process.execPath, ['scripts/reference.mjs', '--check'], { cwd: ROOT });
  expect(await script.exited).toMatchObject({ code: 0, stderr: '' });
});
