/** Tocsin and Alertmanager behind one face: `encode` makes the body for some checks, and `post` sends it. */
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { request } from 'undici';
import { freePort } from './processes.mjs';

export const CLI = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));
const ALIVE = { Node: 'node-0', CheckID: 'serfHealth', Name: 'Serf Health Status', Status: 'passing' };

export async function call(method, url, body, headers) {
  const reply = await request(url, {
    method,
    body,
    headers: { 'content-type': 'application/json', ...headers },
  });
  const text = await reply.body.text();
  if (reply.statusCode >= 300) throw new Error(`${method} ${url} answered ${reply.statusCode}: ${text}`);
  return text;
}

/** The built daemon as it comes: its own durable Redis, unless `args` name one, and its usual log. */
export async function startDaemon(scope, args = ['--data-dir', join(scope.folder, 'data')]) {
  const command = [CLI, 'start', '--alert-addr', '127.0.0.1:0', ...args];
  const { child, match } = await scope.start(process.execPath, command, /listening on (http:[^\s"]+)"/);
  return { child, url: match[1] };
}

/** A Redis as durable as the embedded one, for several daemons to share. Gives their flags. */
export async function startSharedRedis(scope) {
  const socket = join(scope.folder, 'redis.sock');
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--save', '', '--dir', scope.folder];
  await scope.start('redis-server', ['--port', '0', '--unixsocket', socket, ...durable], /ready to accept/i);
  return ['--redis-url', `unix://${socket}`];
}

export async function startTocsin(scope, receiver, { grouped = false, config, args } = {}) {
  const file = join(scope.folder, 'tocsin.json');
  const settings = {
    'checks/change-threshold': 0,
    'delivery/batch-window': grouped ? '1s' : 0,
    'notifiers/log/enabled': false,
    'notifiers/webhook/enabled': true,
    'notifiers/webhook/url': receiver.url,
    'notifiers/webhook/one-per-alert': !grouped,
    ...config,
  };
  const rows = Object.entries(settings).map(([key, value]) => ({
    key: `consul-alerts/config/${key}`,
    value: Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64'),
  }));
  writeFileSync(file, JSON.stringify(rows));
  const daemon = await startDaemon(scope, args);
  await promisify(execFile)(process.execPath, [CLI, 'config', 'import', file, '--alert-addr', daemon.url]);

  let index = 0;
  const tocsin = {
    ...daemon,
    /** A complete listing is what Consul's unfiltered watch pushes. */
    encode: (checks, { complete = false } = {}) =>
      Buffer.from(JSON.stringify(complete ? [ALIVE, ...checks] : checks)),
    post: (body, { complete = false } = {}) =>
      call(
        'POST',
        `${daemon.url}/v1/process/checks`,
        body,
        complete ? { 'x-consul-index': String(++index) } : {},
      ),
    track: (checks) => tocsin.post(tocsin.encode(checks, { complete: true }), { complete: true }),
  };
  return tocsin;
}

export async function startAlertmanager(scope, receiver, { grouped = false } = {}) {
  const file = join(scope.folder, 'alertmanager.json');
  const grouping = grouped ? { group_by: [], group_wait: '1s' } : { group_by: ['...'], group_wait: '0s' };
  const receivers = [{ name: 'hook', webhook_configs: [{ url: receiver.url }] }];
  // Alerts that miss their group's first message go one interval later.
  const route = { receiver: 'hook', ...grouping, group_interval: grouped ? '1s' : '5m' };
  writeFileSync(file, JSON.stringify({ route, receivers }));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = {
    'config.file': file,
    'storage.path': scope.folder,
    'web.listen-address': address,
    'cluster.listen-address': '',
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  const { child } = await scope.start('prometheus-alertmanager', args, /Listening on/);
  const alertOf = (check) => ({
    labels: { alertname: check.Name, node: check.Node, service: check.ServiceName, checkId: check.CheckID },
    annotations: { output: check.Output },
  });
  return {
    child,
    encode: (checks) => Buffer.from(JSON.stringify(checks.map(alertOf))),
    post: (body) => call('POST', `http://${address}/api/v2/alerts`, body),
    // It hears only of failures.
    track: async () => {},
  };
}
