/** What takes a real daemon: `tocsin test`, and the environment that the daemon was started in. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { loopbackCertificate } from '../support/certificate.js';
import { consulEvent } from '../support/consul.js';
import { startDaemon, temporaryFolder } from '../support/process.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startProxy, startTlsFront } from '../support/providers/proxy.js';
import { startServer } from '../support/providers/server.js';
import { startSlack } from '../support/providers/slack.js';
import { SNS_SECRET, startSns } from '../support/providers/sns.js';
import { forThisTest } from '../support/scratch.js';
import { ENTRIES, titleOf } from './contract-table.js';

const certificate = loopbackCertificate();
const folder = temporaryFolder();
let daemon;
let proxy;
let sts;
let stsFront;

function file(name: string, content = ''): string {
  writeFileSync(join(folder, name), content, { mode: 0o700 });
  return join(folder, name);
}

function assumedRole() {
  const credentials = `<AccessKeyId>ASIAEXAMPLE</AccessKeyId><SecretAccessKey>${SNS_SECRET}</SecretAccessKey>
    <SessionToken>session</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration>`;
  const action = 'AssumeRoleWithWebIdentity';
  const result = `<${action}Result><Credentials>${credentials}</Credentials></${action}Result>`;
  return { status: 200, body: `<${action}Response>${result}</${action}Response>` };
}

beforeAll(async () => {
  [proxy, sts] = await Promise.all([startProxy(), startServer({ handle: assumedRole })]);
  stsFront = await startTlsFront(sts.url, certificate);
  const env = {
    HTTPS_PROXY: proxy.url,
    NO_PROXY: 'example.com, 127.0.0.1',
    NODE_EXTRA_CA_CERTS: file('ca.pem', certificate.cert),
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_CONFIG_FILE: file('aws-config'),
    AWS_SHARED_CREDENTIALS_FILE: file('aws-credentials'),
    AWS_ENDPOINT_URL: `https://localhost:${stsFront.port}`,
    AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/tocsin',
    AWS_WEB_IDENTITY_TOKEN_FILE: file('web-identity', 'dummy'),
    ORDINARY: 'kept',
    TOCSIN_TOKEN: 'MARKED',
    CONSUL_HTTP_TOKEN: 'MARKED',
    NOTIFIER_KEY: 'MARKED',
    OVERRIDE_KEY: 'MARKED',
    PROBE_KEY: 'MARKED',
  };
  daemon = await startDaemon([], { env });
});

afterAll(async () => {
  await daemon?.stop();
  await Promise.all([proxy, sts, stsFront].map((server) => server?.stop()));
});

async function call(method: string, path: string, body: unknown = {}) {
  const response = await fetch(daemon.url + path, { method, body: JSON.stringify(body) });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

const asText = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));

function setAll(entries: [string, unknown][]) {
  return call('POST', '/v1/config', {
    changes: entries.map(([key, value]) => ({ key, value: asText(value) })),
  });
}

const set = (key: string, value: unknown) => setAll([[key, value]]);

let notifiers = 0;

/** Gives the new notifier's name. */
async function addNotifier(type: string, settings: object) {
  const name = `n${++notifiers}`;
  await setAll(
    Object.entries({ type, ...settings }).map(([key, value]) => [`notifiers/${name}/${key}`, value]),
  );
  return name;
}

const sendTest = (name: string) => call('POST', `/v1/notifiers/${name}/test`);

describe('tocsin test', () => {
  it("prints the provider's answer, and resolves the incident that it opened", async () => {
    const pagerDuty = await forThisTest(startPagerDuty());
    const name = await addNotifier('pagerduty', pagerDuty.settings);
    const { code, stdout } = await daemon.cli(['test', name]);
    expect([code, ...stdout.split('\n')]).toEqual([
      0,
      expect.stringMatching(`^Sent through ${name}: HTTP 202: .*"Event processed"`),
      `warning: ${name} is not enabled, so real alerts do not go to it`,
      '',
    ]);
    expect(pagerDuty.incidents).toMatchObject([{ state: 'resolved' }]);
  });

  it("shows in a dry run what a profile would send, less the secret, and doesn't send it", async () => {
    const slack = await forThisTest(startSlack());
    const name = await addNotifier('slack', { ...slack.settings, enabled: true });
    await set('notif-profiles/db', { VarOverrides: { [name]: { channel: '#db' } } });
    const { code, stdout } = await daemon.cli(['test', name, '--dry-run', '--profile', 'db']);
    expect([code, stdout.split('\n')[0]]).toEqual([0, `POST ${slack.url}/[hidden]`]);
    expect(stdout).toMatch(/"channel":"#db".*Nothing is wrong/);
    expect(slack.requests).toEqual([]);
    await set(`notifiers/${name}/enabled`, false);
  });

  it('fails with one line that gives the cause', async () => {
    const slack = await forThisTest(startSlack());
    const refused = await addNotifier('slack', { ...slack.botSettings, 'api-token': 'xoxb-revoked' });
    const causes = [
      [refused, 'invalid_auth'],
      [await addNotifier('telegram', { token: '1:abcd' }), 'chat-id is not set'],
      ['nobody', 'nobody'],
    ];
    for (const [name, cause] of causes) {
      const stderr = expect.stringMatching(`^.*${cause}.*\n$`);
      expect(await daemon.cli(['test', name])).toMatchObject({ code: 1, stdout: '', stderr });
    }
  });
});

describe('HTTPS_PROXY', () => {
  /** Sends a test to the stand-in over TLS, under this host name. Gives the tunnels that it took. */
  async function sendOverTls(type: string, standIn, host: string, presented = certificate) {
    const { port } = await forThisTest(startTlsFront(standIn.url, presented));
    const plainAddress = new RegExp(`(http://)?${new URL(standIn.url).host}`);
    const settings = JSON.stringify(standIn.settings).replace(plainAddress, `https://${host}:${port}`);
    const before = proxy.tunnels.length;
    await sendTest(await addNotifier(type, JSON.parse(settings)));
    return { port, tunnels: [...new Set(proxy.tunnels.slice(before))] };
  }

  it.for(ENTRIES.filter(({ overHttp }) => overHttp).map((entry) => [titleOf(entry), entry]))(
    'carries %s, unless NO_PROXY lists the host',
    async ([, { type, start }]) => {
      const standIn = await forThisTest(start());
      const { port, tunnels } = await sendOverTls(type, standIn, 'localhost');
      expect(tunnels).toEqual([`localhost:${port}`]);
      const posts = standIn.read().length;
      expect(posts).toBeGreaterThan(0);
      expect((await sendOverTls(type, standIn, '127.0.0.1')).tunnels).toEqual([]);
      expect([standIn.read().length, standIn.violations]).toEqual([2 * posts, []]);
    },
  );

  it("carries the AWS SDK's request for a role's credentials", async () => {
    const sns = await forThisTest(startSns());
    const { 'api-url': url, 'topic-arn': topic } = sns.settings;
    await sendTest(await addNotifier('awssns', { 'api-url': url, 'topic-arn': topic }));
    expect(proxy.tunnels).toContain(`localhost:${stsFront.port}`);
    expect([sts.accepted.length, sns.posts.length]).toEqual([1, 1]);
  });

  it('still checks the certificate at the far end', async () => {
    const slack = await forThisTest(startSlack());
    const sending = sendOverTls('slack', slack, 'localhost', loopbackCertificate());
    await expect(sending).rejects.toThrow(/cannot reach https:.*certificate/);
    expect(slack.requests).toEqual([]);
  });
});

describe("a program's environment holds none of our secrets", () => {
  // Being named in the configuration is enough, whether or not a variable has been read yet.
  beforeAll(async () => {
    const name = await addNotifier('webhook', { secret: '${env:NOTIFIER_KEY}' });
    await set('notif-profiles/other', { VarOverrides: { [name]: { secret: '${env:OVERRIDE_KEY}' } } });
    await set('probes/api', { http: sts.url, header: { 'X-Key': '${env:PROBE_KEY}' }, interval: '24h' });
  });

  async function probe(definition: object) {
    await set('probes/environment', { ...definition, interval: '24h' });
    await call('POST', '/v1/probes/environment/run');
  }

  it.for([
    ['a custom notifier', async (command) => sendTest(await addNotifier('custom', { command }))],
    [
      'an event handler',
      async (command) => {
        await set('events/handlers', [command]);
        await call('POST', '/v1/process/events', [consulEvent('deploy')]);
      },
    ],
    ['a script probe', (command) => probe({ args: [command] })],
    [
      'a module probe',
      (command) => {
        const run = `(await import('node:child_process')).execFileSync(${JSON.stringify(command)})`;
        return probe({ module: file('probe.mjs', `export const check = async () => (${run}, 'passing');`) });
      },
    ],
  ])('%s', async ([title, run]) => {
    const saved = file(`${title}.env`);
    await run(file(title, `#!/bin/sh\n(env; echo END) >> '${saved}'\n`));
    await expect.poll(() => readFileSync(saved, 'utf8')).toMatch(/^END$/m);
    const seen = new Set(readFileSync(saved, 'utf8').match(/^.*(MARKED|ORDINARY).*$/gm));
    expect([...seen]).toEqual(['ORDINARY=kept']);
  });
});
