/** What is particular to email, Slack, PagerDuty, scripts and the logs, and how templates reach them. */
import { readFileSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { checkSetting, openChannel } from '../../notifiers/index.js';
import { incidentKey } from '../../notifiers/kit/alerts.js';
import { exposesPassword } from '../../notifiers/kit/smtp.js';
import { loopbackCertificate } from '../support/certificate.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { forThisTest, scratchFile } from '../support/scratch.js';

afterEach(() => vi.restoreAllMocks());

const send = async (type, settings, notification = notificationOf(), options = {}) =>
  (await openChannel(type, settings)).send(notification, options);
const about = (...alerts) => notificationOf(alerts.map((fields) => itemOf(fields)));
const recorded = (what) =>
  readFileSync('test/fixtures/consul-alerts-outputs.jsonl', 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .find((entry) => entry.about.startsWith(what)).body;
const TITLE = 'CRITICAL: web on server-1: 503 Service Unavailable [Consul Alerts]';
/** For programs, and above a body of the user's own. */
const SUBJECT = "CRITICAL: Service 'web' check on server-1 [Consul Alerts]";

describe.concurrent('email', () => {
  const certificate = loopbackCertificate();
  const login = { username: 'tocsin', password: 'MARKED-password' };
  const serve = async ({ onTestFinished }, options = {}) => {
    const smtp = await startSmtp(options);
    onTestFinished(smtp.stop);
    return smtp;
  };

  test('says what failed, where and since when, in both parts, as text', async (context) => {
    const smtp = await serve(context);
    const item = itemOf({
      node: 'a\r\nBcc: x@example.com',
      output: '<script>',
      affectedServices: ['db', 'web'],
    });
    await send('email', smtp.settings, notificationOf([item], { externalUrl: 'https://tocsin.example.com' }));
    const [{ subject, text, html, recipients, headers }] = smtp.mails;
    expect(subject).toBe('CRITICAL: web on a Bcc: x@example.com: <script> [Consul Alerts]');
    expect([recipients, headers.has('bcc')]).toEqual([['oncall@example.com'], false]);
    for (const fact of [
      '2026-03-01 03:04:05 UTC',
      'db, web',
      `https://tocsin.example.com/#/alerts/${item.alert.id}`,
    ]) {
      expect([text, html]).toEqual([expect.stringContaining(fact), expect.stringContaining(fact)]);
    }
    expect(html).toContain('&lt;script&gt;');
  });

  test('a retry keeps its Message-ID, and the recovery is a reply to it', async (context) => {
    const smtp = await serve(context);
    smtp.failNext(451);
    expect(await send('email', smtp.settings)).toEqual({
      ok: false,
      permanent: false,
      error: expect.any(String),
    });
    const { memos } = await send('email', smtp.settings);
    const recovery = itemOf({ kind: 'recovery' }, { memo: memos[itemOf().alert.id] });
    await send('email', smtp.settings, notificationOf([recovery], { idempotencyKey: 'key-2' }));
    const [refused, problem, reply] = smtp.attempts;
    expect([refused.messageId, reply.inReplyTo]).toEqual([problem.messageId, problem.messageId]);
    expect(reply.messageId).not.toBe(problem.messageId);
  });

  test('only the receivers that were put off get the retry, unless the news has changed', async (context) => {
    const smtp = await serve(context);
    const settings = {
      ...smtp.settings,
      receivers: 'a@example.com, On call <b@example.com>, gone@example.com',
    };
    smtp.refusedRecipients.set('b@example.com', 452).set('gone@example.com', 550);
    const { permanent, progress } = await send('email', settings);
    expect(permanent).toBe(false);
    smtp.refusedRecipients.delete('b@example.com');
    const retried = await send('email', settings, notificationOf(), { progress });
    expect(retried).toMatchObject({
      ok: true,
      warnings: [expect.stringContaining('gone@example.com was refused')],
    });
    await send('email', settings, notificationOf(undefined, { idempotencyKey: 'key-2' }), { progress });
    expect(smtp.mails.map(({ recipients }) => recipients.join())).toEqual([
      'a@example.com',
      'b@example.com',
      'a@example.com,b@example.com',
    ]);
    expect(await send('email', { ...settings, receivers: 'gone@example.com' })).toMatchObject({
      permanent: true,
    });
  });

  test('a hang after the message is uncertain; a lost job and a dry run send nothing', async (context) => {
    const smtp = await serve(context);
    const lost = await send('email', smtp.settings, notificationOf(), { mayWrite: () => false });
    expect(lost).toEqual({ ok: false, permanent: false, error: expect.stringContaining('not sent') });
    expect((await send('email', smtp.settings, notificationOf(), { dryRun: true })).answer).toContain(TITLE);
    expect(smtp.attempts).toEqual([]);
    smtp.failNext('hang');
    expect(await send('email', { ...smtp.settings, timeout: '2s', 'accept-timeout': '1s' })).toMatchObject({
      uncertain: true,
    });
  });

  test.for(['auto', 'starttls', 'implicit'])(
    'tls %s trusts a private CA only if told to',
    async (tls, context) => {
      const smtp = await serve(context, { login, tls: { ...certificate, implicit: tls === 'implicit' } });
      const caFile = scratchFile('ca.pem', certificate.cert, context.onTestFinished);
      const untrusted = await send('email', { ...smtp.settings, tls });
      expect(untrusted).toEqual({ ok: false, permanent: false, error: expect.stringMatching(/self.signed/) });
      expect((await send('email', { ...smtp.settings, tls, 'ca-file': caFile })).ok).toBe(true);
      expect((await send('email', { ...smtp.settings, tls, 'tls-skip-verify': true })).ok).toBe(true);
      expect(smtp.mails).toMatchObject(Array(2).fill({ secure: true, user: 'tocsin' }));
    },
  );

  test('required STARTTLS is not given up, and a wrong password is not echoed', async (context) => {
    const smtp = await serve(context, { login });
    expect((await send('email', { ...smtp.settings, tls: 'starttls' })).error).toContain('STARTTLS');
    const refused = await send('email', { ...smtp.settings, password: 'MARKED-wrong' });
    expect(refused).toMatchObject({ permanent: true, error: expect.stringContaining('tocsin [hidden]') });
    expect(smtp.attempts).toEqual([]);
  });

  test('a password goes in clear only to this machine, or by leave', () => {
    const hosts = ['localhost', '127.0.0.2', '::1', 'mail.example.com', '127.example.com', '192.0.2.1'];
    const exposed = (allowInsecureAuth) =>
      hosts.filter((host) => exposesPassword({ host, allowInsecureAuth }));
    expect([exposed(false), exposed(true)]).toEqual([hosts.slice(3), []]);
  });

  test('one-per-alert wins over one-per-node', async () => {
    const grouping = async (settings) => (await openChannel('email', settings)).grouping;
    expect(await grouping({ 'one-per-node': 'true' })).toBe('node');
    expect(await grouping({ 'one-per-node': 'true', 'one-per-alert': 'true' })).toBe('alert');
  });

  test('a Go template file from consul-alerts is the HTML body', async (context) => {
    const smtp = await serve(context);
    const source = '<b>{{ .SystemStatus }}</b>{{ range .Nodes }}{{ range . }}{{ .Output }}{{ end }}{{ end }}';
    const template = scratchFile('mail.html', source, context.onTestFinished);
    await send('email', { ...smtp.settings, template }, about({ output: '<i>' }));
    expect(smtp.mails[0].html.trim()).toBe('<b>CRITICAL</b>&lt;i&gt;');
  });
});

describe('Slack', () => {
  test.each([false, true])(
    '500 alerts are summed up, with the worst and with no mention (detailed: %s)',
    async (detailed) => {
      const slack = await forThisTest(startSlack());
      const output = `<!channel> ${'火&'.repeat(4000)}`;
      const alerts = Array.from({ length: 499 }, (_, n) => ({ node: `n${n}`, status: 'warning', output }));
      const outcome = await send(
        'slack',
        { ...slack.settings, detailed },
        about(...alerts, { node: '<@U1>' }),
      );
      expect(outcome).toEqual({ ok: true, answer: 'HTTP 200: ok' });
      const [{ text, shown, mentions }] = slack.messages;
      expect(shown).toMatch(/^CRITICAL: 500 checks of web failing on 500 nodes.*• web on <@U1>: /s);
      expect(shown).toContain('… and 494 more.');
      expect([text.length <= 4000, mentions]).toEqual([true, []]);
    },
  );

  test("a template's own mention pings, and a check's does not", async () => {
    const slack = await forThisTest(startSlack());
    const settings = { ...slack.settings, 'body-template': '<!here> `{{{alert.output}}}`' };
    await send('slack', settings, about({ output: '` <!channel>' }));
    expect(slack.messages).toMatchObject([
      { mentions: ['<!here>'], shown: `${SUBJECT}\n<!here> \`' <!channel>\`` },
    ]);
  });

  test("a bot puts later news in each problem's thread, and repeats no part on a retry", async () => {
    const slack = await forThisTest(startSlack());
    const memoOf = async (node) =>
      Object.values((await send('slack', slack.botSettings, about({ node }))).memos)[0];
    const later = notificationOf([
      itemOf({ node: 'a', kind: 'reminder' }, { memo: await memoOf('a') }),
      itemOf({ node: 'b', kind: 'recovery' }, { memo: await memoOf('b') }),
      itemOf({ node: 'c' }),
    ]);
    let writes = 0;
    const { ok, progress } = await send('slack', slack.botSettings, later, { mayWrite: () => ++writes < 3 });
    expect(ok).toBe(false);
    const { memos } = await send('slack', slack.botSettings, later, { progress });
    const [a, b, c, ...replies] = slack.messages;
    expect(replies).toMatchObject([
      { thread_ts: a.ts, reply_broadcast: false, text: expect.stringMatching(/^STILL CRITICAL: web on a: /) },
      { thread_ts: b.ts, reply_broadcast: true, text: expect.stringMatching(/^RECOVERED: .* on b /) },
    ]);
    expect([c.thread_ts, memos[later.items[2].alert.id]]).toEqual([undefined, `${c.ts} #alerts`]);

    await send('slack', { ...slack.botSettings, channel: '#other' }, later);
    expect(slack.messages.slice(5).map(({ thread_ts }) => thread_ts)).toEqual([undefined]);
  });

  test.each([
    ['settings', { status: 429, retryAfter: 3 }, { permanent: false, throttled: true, retryAfterMs: 3000 }],
    ['settings', { status: 200, body: '<html>Sign in</html>' }, { permanent: false }],
    ['settings', { status: 410, body: 'channel_is_archived' }, { permanent: true, misaddressed: true }],
    ['botSettings', 'hidden', { permanent: true }],
    [
      'botSettings',
      { status: 200, body: { ok: false, error: 'fatal_error' } },
      { permanent: false, uncertain: true },
    ],
  ])('with %s, %j fails', async (mode, fault, expected) => {
    const slack = await forThisTest(startSlack());
    slack.failNext(fault);
    expect(await send('slack', slack[mode])).toEqual({ ok: false, error: expect.any(String), ...expected });
  });
});

describe('PagerDuty', () => {
  const keyOf = (fields) => incidentKey(itemOf(fields).alert, notificationOf(), 255);

  test.each(['v2', 'v1'])('%s triggers, acknowledges and resolves one incident', async (version) => {
    const pagerDuty = await forThisTest(startPagerDuty());
    const channel = await openChannel('pagerduty', { ...pagerDuty.settings, 'api-version': version });
    await channel.send(notificationOf());
    await channel.acknowledge(notificationOf());
    expect(pagerDuty.incidents).toMatchObject([
      { key: 'server-1:web-a:service:web-a', summary: TITLE, state: 'acknowledged' },
    ]);
    await channel.send(about({ kind: 'removed' }));
    expect(pagerDuty.openKeys()).toEqual([]);
    expect(pagerDuty.events.map((event) => `v${event.version}`)).toEqual([version, version, version]);
    pagerDuty.failNext({ status: 403 });
    expect((await channel.send(notificationOf())).permanent).toBe(version === 'v2');
  });

  test.each([
    [{ serviceId: '', checkId: 'serfHealth' }, 'server-1:serfHealth'],
    [{ checkId: 'service:web-a:2' }, 'server-1:web-a:service:web-a:2'],
    [
      { serviceId: 'host:web:80', checkId: 'service:host:web:80' },
      'server-1:host:web:80:service:host:web:80',
    ],
    [{ datacenter: 'dc2' }, 'dc2/server-1:web-a:service:web-a'],
  ])('%j has the key that consul-alerts gave it', (fields, key) => {
    expect(keyOf(fields)).toBe(key);
  });

  test('no two checks share a key, however they are named', () => {
    const names = [
      'a',
      'service',
      'a:a',
      'a:service',
      'service:a',
      'a:service:a',
      'dc2/a',
      ':',
      '火'.repeat(300),
    ];
    const keys = ['dc1', 'dc2'].flatMap((datacenter) =>
      ['', ...names].flatMap((node) =>
        ['', ...names].flatMap((serviceId) =>
          names.map((checkId) => keyOf({ datacenter, node, serviceId, checkId })),
        ),
      ),
    );
    expect(new Set(keys).size).toBe(keys.length);
    expect(keys.filter((key) => Buffer.byteLength(key) > 255)).toEqual([]);
  });
});

describe('scripts and logs', () => {
  const script = (body) => scratchFile('notify me; $HOME', `#!/bin/sh\n${body}\n`);

  test('a script gets the recorded input', async () => {
    const saved = scratchFile('input');
    const [expected] = recorded('custom notifier');
    const profile = {
      intervalMinutes: 10,
      notifList: expected.NotifList,
      overrides: { slack: { channel: '#storefront' } },
    };
    const settings = { command: script('cat > "$1"; echo done'), args: [saved] };
    const { answer } = await send('custom', settings, notificationOf([itemOf({}, { profile })]));
    expect(answer).toMatch(/exited with 0: done$/);
    const time = '2026-03-01T03:05:05Z';
    expect(JSON.parse(readFileSync(saved, 'utf8'))).toEqual([
      { ...expected, RmdCheck: time, Timestamp: time },
    ]);
  });

  test('a script that fails, or is missing, is retried', async () => {
    const retried = (text) => ({ ok: false, permanent: false, error: expect.stringContaining(text) });
    expect(await send('custom', { command: script('echo busy >&2; exit 3') })).toEqual(
      retried('exited with 3: busy'),
    );
    expect(await send('custom', { command: scratchFile('missing') })).toEqual(retried('no such file'));
  });

  test("the timeout ends a script's children too", async () => {
    const pidFile = scratchFile('pid');
    const settings = { command: script('sleep 60 & echo $! > "$1"; wait'), args: [pidFile], timeout: '1s' };
    expect(await send('custom', settings)).toMatchObject({ error: 'no answer within 1s', uncertain: true });
    const pid = Number(readFileSync(pidFile, 'utf8'));
    await vi.waitFor(() => expect(() => process.kill(pid, 0)).toThrow('ESRCH'), 20_000);
  });

  test('the log has the recorded line, one for each alert', async () => {
    const path = scratchFile('new/folder/alerts.log');
    const at = new Date(2026, 11, 21, 5, 0, 36).getTime();
    await send(
      'log',
      { path },
      notificationOf([itemOf({}, { at }), itemOf({ kind: 'removed', node: 'a\nb' })]),
    );
    expect(readFileSync(path, 'utf8').split('\n')).toEqual([
      recorded('log notifier'),
      expect.stringMatching(/Node=a b, .*Status=passing$/),
      '',
    ]);
  });

  test('stdout marks every line with its level', async () => {
    const write = vi.spyOn(process.stdout, 'write').mockImplementation((_, done) => done());
    await send('stdout', { 'log-level': 'error' }, about({ output: 'one\ntwo' }));
    expect(write.mock.calls[0][0].replace(/^\S+ /gm, '').split('\n')).toEqual([
      `ERROR ${SUBJECT}`,
      'ERROR Since 2026-03-01 03:04:05 UTC (1m)',
      'ERROR   one two',
      'ERROR Notes: Storefront front end',
      '',
    ]);
  });
});

describe('templates', () => {
  async function rendered(settings, notification = notificationOf()) {
    const slack = { url: 'http://127.0.0.1/', ...settings };
    const { answer, warnings } = await send('slack', slack, notification, { dryRun: true });
    const { text, attachments } = JSON.parse(answer.split('\n').at(-1));
    const [subject, ...body] = text.split('\n');
    return { subject, body: attachments?.[0].text ?? body.join('\n'), warnings };
  }

  test.each([
    [{ kind: 'removed' }, /^REMOVED: /, 'no longer registered'],
    [{ flapping: true }, /^FLAPPING: /, 'is critical now'],
    [
      { check: 'Replication lag', service: 'db', datacenter: 'dc2' },
      /db: Replication lag on server-1 \(dc2\)/,
      '503',
    ],
  ])('%j is worded as such', async (fields, subject, body) => {
    expect(await rendered({}, about(fields))).toEqual({
      subject: expect.stringMatching(subject),
      body: expect.stringContaining(body),
    });
  });

  test('a subject that mixes news says which check is the good one', async () => {
    const { subject } = await rendered({}, about({ kind: 'recovery', node: 'a' }, { node: 'b' }));
    expect(subject).toMatch(/^CRITICAL \(1 critical, 1 recovered\): web on b: .*; web on a \(recovered\) /);
  });

  test('a file may come from Windows, but not in a code page that it does not name', async () => {
    const from = (text, encoding) => rendered({ template: scratchFile('body', Buffer.from(text, encoding)) });
    expect((await from('\ufeffGrüße\r\n{{total}}', 'utf16le')).body).toBe('Grüße\n1');
    expect((await from('Grüße', 'latin1')).warnings).toEqual([expect.stringContaining('save it as UTF-8')]);
  });

  test.each([
    ['{{upper alert.status}} {{alert.check}}', 'auto', "CRITICAL Service 'web' check"],
    ['{{#each alerts}}{{#each tags}}{{.}}{{else}}no tags{{/each}}{{/each}}', 'auto', 'no tags'],
    ['{{join alert.tags " .x "}}{{cluster}}', 'auto', 'Consul Alerts'],
    ['{{.FailCount}} in {{ .ClusterName }}', 'auto', '1 in Consul Alerts'],
    ['{{printf "%03d" $.FailCount}}', 'auto', '001'],
    ['{{print "a" 1}}', 'Go', 'a1'],
  ])('%s (%s)', async (source, language, text) => {
    const settings = { 'subject-template': source, 'body-template': source, 'template-language': language };
    expect(await rendered(settings)).toEqual({ subject: text, body: text });
  });

  test.each([
    [{ 'body-template': '{{.NoSuchField}}' }, 'NoSuchField'],
    [{ 'body-template': '{{#if x}}' }, 'never closed'],
    [{ 'subject-template': '{{misspelt}}' }, 'it gave no text'],
    [{ template: '/no/such/file' }, 'cannot read /no/such/file'],
    [{ template: '/' }, 'not a regular file'],
  ])('%j falls back, with a warning', async (settings, warning) => {
    expect(await rendered(settings)).toEqual({
      subject: 'subject-template' in settings ? TITLE : SUBJECT,
      body: (await rendered({})).body,
      warnings: [expect.stringContaining(warning)],
    });
  });

  test.each([
    ['a\n{{shout alert}}', /line 2: unknown helper shout/],
    ['a\n\n{{#if x}}{{/each}}', /line 3: if doesn't match each/],
    ['a\n{{ .Node | shout }}', /(?=.*line 2).*shout/],
  ])('checking %j names the fault and its line', (source, error) => {
    expect(checkSetting('slack', 'body-template', source).fault).toMatch(error);
    expect(checkSetting('email', 'template', scratchFile('mail.html', source)).fault).toMatch(error);
  });
});
