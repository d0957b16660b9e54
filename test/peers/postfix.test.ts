/** Sends through a private Postfix on loopback, which is strict about greetings and delivers only into a folder. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { simpleParser } from 'mailparser';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { loopbackCertificate } from '../support/certificate.js';
import { notificationOf } from '../support/notifications.js';
import { freePort, temporaryFolder } from '../support/process.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

// As in a container.
vi.mock('node:os', async (original) => ({ ...(await original()), hostname: () => 'tocsin-7d9f' }));

const NOBODY = 65_534;
const MAILBOXES = ['oncall', 'a', 'b', 'c', 'secure'];
const folder = temporaryFolder();
let settings;

const mainCf = () => `
compatibility_level = 3.6
queue_directory = ${folder}/queue
data_directory = ${folder}/data
maillog_file = ${folder}/log
maillog_file_prefixes = ${folder}
myhostname = relay.example.com
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mydestination =
alias_maps =
default_transport = error:this server relays nothing
relay_transport = $default_transport
virtual_mailbox_domains = example.com
virtual_mailbox_base = ${folder}/mail
virtual_mailbox_maps = inline:{ ${MAILBOXES.map((name) => `${name}@example.com=${name}/`).join(', ')} }
virtual_uid_maps = static:${NOBODY}
virtual_gid_maps = static:${NOBODY}
smtpd_peername_lookup = no
smtpd_relay_restrictions = reject_unauth_destination
smtpd_helo_required = yes
smtpd_helo_restrictions = reject_invalid_helo_hostname, reject_non_fqdn_helo_hostname,
  check_helo_access regexp:${folder}/greetings
smtpd_data_restrictions = reject_unauth_pipelining
smtpd_recipient_limit = 2
strict_rfc821_envelopes = yes
smtpd_tls_security_level = may
smtpd_tls_chain_files = ${folder}/chain.pem
`;

const masterCf = (port) => `
127.0.0.1:${port} inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
proxymap unix - - n - - proxymap
error unix - - n - - error
retry unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
postlog unix-dgram n - n - 1 postlogd
`;

function mailsOf(name) {
  const box = join(folder, 'mail', name, 'new');
  const files = existsSync(box) ? readdirSync(box) : [];
  return Promise.all(files.map((file) => simpleParser(readFileSync(join(box, file)))));
}

async function arrived(name, count = 1) {
  await until(async () => expect(await mailsOf(name)).toHaveLength(count));
  return mailsOf(name);
}

const send = async (more, options = {}) =>
  (await openChannel('email', { ...settings, ...more })).send(notificationOf(), options);

// Postfix starts only as root.
describe.runIf(process.getuid?.() === 0)('Postfix', () => {
  beforeAll(async () => {
    const port = await freePort();
    const config = join(folder, 'config');
    chmodSync(folder, 0o755);
    for (const name of ['config', 'queue', 'mail']) mkdirSync(join(folder, name));
    chownSync(join(folder, 'mail'), NOBODY, NOBODY);
    const { key, cert } = loopbackCertificate();
    writeFileSync(join(folder, 'chain.pem'), key + cert);
    writeFileSync(join(folder, 'ca.pem'), cert);
    writeFileSync(join(folder, 'greetings'), '/^(.127[.]|.IPv6:::1|localhost)/ REJECT say who you are\n');
    writeFileSync(join(config, 'main.cf'), mainCf());
    writeFileSync(join(config, 'master.cf'), masterCf(port));
    execFileSync('/usr/sbin/postfix', ['-c', config, 'check'], { stdio: 'ignore' });
    // On its way out the master signals its whole process group, so it gets one of its own.
    const master = spawn('/usr/lib/postfix/sbin/master', ['-c', config, '-d'], {
      detached: true,
      stdio: 'ignore',
    });
    const exited = once(master, 'exit');
    const log = () => readFileSync(join(folder, 'log'), 'utf8');
    const stop = async () => void (master.kill(), await exited);
    await until(() => expect(log()).toContain('daemon started')).catch(async () => {
      await stop();
      throw new Error(`Postfix did not start: ${log()}`);
    });
    settings = {
      url: `127.0.0.1:${port}`,
      'sender-email': 'tocsin@example.com',
      receivers: 'oncall@example.com',
      tls: 'none',
    };
    return stop;
  });

  it('takes a page and its recovery from a host whose name has no dot', async () => {
    const keys = Object.entries({ ...settings, enabled: true }).map(([key, value]) => [
      `notifiers/email/${key}`,
      value,
    ]);
    await using tocsin = await startTocsin({
      hooks: [],
      config: { ...Object.fromEntries(keys), 'checks/change-threshold': 0 },
    });
    await tocsin.report('disk', 'critical', { output: `é障🔥\n.\n${'x'.repeat(2000)}` });
    const [problem] = await arrived('oncall');
    expect(problem.text).toContain(`é障🔥\n  .\n  ${'x'.repeat(2000)}`);
    expect(problem.headers.get('received')).toMatch(/^from example\.com /);
    await tocsin.report('disk', 'passing');
    expect((await arrived('oncall', 2)).map(({ inReplyTo }) => inReplyTo)).toContain(problem.messageId);
  });

  it.each(['127.0.0.1', 'tocsin-7d9f'])('does turn away a client that greets as %s', async (hello) => {
    expect(await send({ hello })).toMatchObject({
      ok: false,
      error: expect.stringContaining('Helo command rejected'),
    });
  });

  it('gives each receiver one copy when they are more than it takes at once', async () => {
    const receivers = 'nobody@example.com, a@example.com, b@example.com, c@example.com';
    const { permanent, progress } = await send({ receivers });
    expect(permanent).toBe(false);
    const warnings = [expect.stringContaining('nobody@example.com was refused')];
    expect(await send({ receivers }, { progress })).toMatchObject({ ok: true, warnings });
    for (const name of ['c', 'b', 'a']) expect(await arrived(name)).toHaveLength(1);
  });

  it('takes mail over STARTTLS', async () => {
    const more = { tls: 'starttls', 'ca-file': join(folder, 'ca.pem'), receivers: 'secure@example.com' };
    expect(await send(more)).toMatchObject({ ok: true });
    expect((await arrived('secure'))[0].headers.get('received')).toContain('with ESMTPS');
  });
});
