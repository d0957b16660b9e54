/** Against a real Consul agent, in consul-alerts' own set-ups. */
import { execFileSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { builtCli, freePort, ROOT, startDaemon, startProcess, temporaryFolder } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { until } from '../support/until.js';

const CONSUL = execFileSync(join(ROOT, '.ci/consul'), { encoding: 'utf8' }).trim();
const ROOT_TOKEN = 'test-root-token';
const READ_CATALOG = 'node_prefix "" { policy = "read" } service_prefix "" { policy = "read" }';

async function startCluster({ onTestFinished, expect }, { acls = false } = {}) {
  const folder = temporaryFolder();
  const [http, server, serf_lan] = [await freePort(), await freePort(), await freePort()];
  const settings = {
    node_name: 'n1',
    bind_addr: '127.0.0.1',
    disable_update_check: true,
    log_level: 'warn',
    connect: { enabled: false },
    ports: { http, server, serf_lan, serf_wan: -1, dns: -1, grpc: -1 },
    ...(acls && {
      acl: { enabled: true, default_policy: 'deny', tokens: { master: ROOT_TOKEN, agent: ROOT_TOKEN } },
    }),
  };
  writeFileSync(join(folder, 'consul.json'), JSON.stringify(settings));
  const agent = startProcess(CONSUL, ['agent', '-dev', '-config-dir', folder]);
  const receiver = await startServer();
  onTestFinished(() => (agent.child.kill('SIGKILL'), receiver.stop()));

  const address = `127.0.0.1:${http}`;
  async function call(method: string, path: string, body?: unknown) {
    const isRaw = typeof body !== 'object' || body instanceof Uint8Array;
    const init = {
      method,
      body: isRaw ? body : JSON.stringify(body),
      headers: { 'x-consul-token': ROOT_TOKEN },
    };
    const reply = await fetch(`http://${address}/v1/${path}`, init as RequestInit);
    if (!reply.ok) throw new Error(`${path} answered ${reply.status}: ${await reply.text()}`);
    return reply;
  }
  const read = async (path: string) => (await call('GET', path)).json();
  await until(async () => expect(await read('health/state/passing')).toHaveLength(1));
  const keys = {
    'checks/change-threshold': '0',
    'delivery/batch-window': '0',
    'notifiers/log/enabled': 'false',
    'notifiers/webhook/enabled': 'true',
    'notifiers/webhook/url': receiver.url,
  };
  for (const [key, value] of Object.entries(keys)) await call('PUT', `kv/consul-alerts/config/${key}`, value);

  const story: string[] = [];
  return {
    address,
    call,
    read,
    /** Registers a service on a node that has no agent. */
    set: (name: string, Status: string, Output = '') =>
      call('PUT', 'catalog/register', {
        Node: 'web-1',
        Address: '127.0.0.1',
        Service: { ID: name, Service: name },
        Check: { CheckID: name, Name: name, ServiceID: name, Status, Output },
      }),
    async start(args: string[], options = {}) {
      const daemon = await startDaemon(args, options);
      onTestFinished(() => daemon.stop());
      return daemon;
    },
    /** Waits until just this has been added to what the receiver was told. */
    told(line: string) {
      story.push(line);
      const alerts = () => receiver.accepted.flatMap(({ json }) => json.alerts);
      return until(() => expect(alerts().map((a) => `${a.kind} ${a.status} ${a.checkId}`)).toEqual(story));
    },
  };
}

describe.concurrent('a real Consul', () => {
  test('with a large catalog is followed by its failures, and through a restore', async (context) => {
    const { expect } = context;
    const { address, call, read, set, start, told } = await startCluster(context);
    for (let at = 0; at < 30; at++) await set(`bulk-${at}`, 'passing', 'x'.repeat(400_000));
    await set('web', 'warning');
    const daemon = await start(['--watch-checks', '--consul-register', '--consul-addr', address]);
    await told('problem warning web');
    await set('web', 'critical');
    await told('problem critical web');
    await set('web', 'passing');
    await told('recovery passing web');
    const snapshot = new Uint8Array(await (await call('GET', 'snapshot')).arrayBuffer());
    await set('db', 'critical');
    await told('problem critical db');
    await call('PUT', 'catalog/deregister', { Node: 'web-1', ServiceID: 'db' });
    await told('removed passing db');

    await set('web', 'critical');
    await told('problem critical web');
    await call('PUT', 'snapshot', snapshot);
    await daemon.printed(/index went backwards/);
    await set('cache', 'critical');
    await told('problem critical cache');

    const registered = async () => (await read('health/node/n1')).map(({ ServiceName }) => ServiceName);
    expect(await registered()).toEqual(['', 'tocsin']);
    await daemon.stop();
    await until(async () => expect(await registered()).toEqual(['']));
  });

  test.for([[[]], [['-state', 'critical']]])(
    'feeds `consul-alerts start` by a watch with %j',
    async ([filter], context) => {
      const { address, set, start, told } = await startCluster(context);
      const bin = join(temporaryFolder(), 'consul-alerts');
      symlinkSync(await builtCli(), bin);
      const env = { CONSUL_HTTP_ADDR: address };
      const { url } = await start([], { bin, env });
      const handler = [bin, 'watch', 'checks', `--alert-addr=${url}`];
      const watch = startProcess(CONSUL, ['watch', '-type', 'checks', ...filter, ...handler], { env });
      context.onTestFinished(() => void watch.child.kill());
      await set('web', 'critical');
      await told('problem critical web');
      await set('web', 'passing');
      await told('recovery passing web');
    },
  );

  test('that hides the configuration is reported, and so is a token that loses its services', async (context) => {
    const { expect } = context;
    const { address, call, set, start, told } = await startCluster(context, { acls: true });
    const create = async (path, body) => (await until(() => call('PUT', path, body))).json();
    const { ID } = await create('acl/policy', { Name: 'tocsin', Rules: READ_CATALOG });
    const { SecretID } = await create('acl/token', { Policies: [{ ID }] });
    const allow = (Rules) => call('PUT', `acl/policy/${ID}`, { Name: 'tocsin', Rules });
    const flags = ['--watch-checks', '--consul-addr', address, '--consul-acl-token', SecretID];
    await (await start(flags)).printed(/ACLs hide keys under consul-alerts\/config/);

    const listKeys = 'key_prefix "consul-alerts/" { policy = "list" }';
    await allow(`${READ_CATALOG} ${listKeys}`);
    await set('web', 'critical');
    const daemon = await start(flags);
    await told('problem critical web');
    await allow(`node_prefix "" { policy = "read" } ${listKeys}`);
    await set('web', 'critical', 'still down');
    await told('problem warning tocsin:consul:dc1');
    expect((await daemon.cli(['alerts'])).stdout).toContain('web');
  });
});
