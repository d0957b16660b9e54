import Consul from 'consul';
import { expect, test } from 'vitest';
import { startDaemon, startProcess } from '../support/process.js';

const TOKEN = 'admin-token-for-tests';
const PREFIX = 'consul-alerts/config/';
const KEY = `${PREFIX}notif-profiles/équipe 1`;

async function start() {
  const daemon = await startDaemon(['--admin-token', TOKEN]);
  const stored = async () => {
    const { stdout } = await daemon.cli(['config', 'list', '--json', '--token', TOKEN]);
    return JSON.parse(stdout).items.map(({ key, value }) => [key, value]);
  };
  return { port: new URL(daemon.url).port, stored };
}

test("npm's consul reads, writes, lists, blocks and deletes", async () => {
  const { port, stored } = await start();
  const consul = new Consul({ host: '127.0.0.1', port: Number(port), defaults: { token: TOKEN } });
  const { kv } = consul;
  expect(await kv.get(KEY)).toBeUndefined();
  expect(await kv.set(KEY, '{"Interval": 5}', { flags: 42, cas: 0 })).toBe(true);
  // This client turns a reply of `false` into `undefined`.
  expect(await kv.set(KEY, '{"Interval": 6}', { cas: 0 })).toBeUndefined();
  await expect(kv.set(KEY, '{"Interval": "soon"}')).rejects.toMatchObject({ statusCode: 400 });
  await kv.set(`${PREFIX}checks/change-threshold`, '30');

  const pair = await kv.get(KEY);
  expect(pair).toMatchObject({ Key: KEY, Value: '{"Interval": 5}', Flags: 42 });
  expect(String(await kv.get({ key: KEY, raw: true }))).toBe('{"Interval": 5}');
  expect(await kv.get({ key: PREFIX, recurse: true })).toHaveLength(2);
  expect(await kv.keys({ key: PREFIX, separator: '/' })).toEqual([
    `${PREFIX}checks/`,
    `${PREFIX}notif-profiles/`,
  ]);

  const seen = [];
  const watch = consul.watch({ method: kv.get, options: { key: KEY } });
  watch.on('change', (changed) => seen.push(changed?.Value));
  await expect.poll(() => seen).toHaveLength(1);
  await kv.set(KEY, '{"Interval": 7}', { cas: pair.ModifyIndex });
  await expect.poll(() => seen).toHaveLength(2);
  await kv.del({ key: `${PREFIX}notif-profiles/`, recurse: true });
  await expect.poll(() => seen).toEqual(['{"Interval": 5}', '{"Interval": 7}', undefined]);
  watch.end();
  expect(await stored()).toEqual([['checks/change-threshold', '30']]);
});

const PYTHON = `
import consul, json, sys, threading
port, token, prefix, key = sys.argv[1:]
connect = lambda: consul.Consul(host='127.0.0.1', port=int(port), token=token).kv
kv = connect()
seen = {'missing': kv.get(key)[1]}
seen['puts'] = [kv.put(key, '{"Interval": 5}', flags=42, cas=0), kv.put(key, '{}', cas=0),
                kv.put(prefix + 'checks/change-threshold', '30')]
try:
    kv.put(key, '{"Interval": "soon"}')
except consul.ConsulException as error:
    seen['refusal'] = str(error)
index, pair = kv.get(key)
seen['pair'] = [pair['Key'], pair['Value'].decode(), pair['Flags']]
seen['recurse'] = [each['Key'] for each in kv.get(prefix, recurse=True)[1]]
seen['keys'] = kv.get(prefix, keys=True, separator='/')[1]
threading.Timer(0.3, lambda: connect().put(key, '{"Interval": 7}')).start()
later, pair = kv.get(key, index=index, wait='30s')
seen['blocked'] = [int(later) > int(index), pair['Value'].decode()]
seen['deletes'] = [kv.delete(key, cas=index), kv.delete(key, cas=later)]
print(json.dumps(seen))
`;

test('python3-consul2 reads, writes, lists, blocks and deletes', async () => {
  const { port, stored } = await start();
  const { code, stdout, stderr } = await startProcess('/usr/bin/python3', [
    '-c',
    PYTHON,
    port,
    TOKEN,
    PREFIX,
    KEY,
  ]).exited;
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toEqual({
    missing: null,
    puts: [true, false, true],
    refusal: expect.stringContaining('Interval: expected a number'),
    pair: [KEY, '{"Interval": 5}', 42],
    recurse: [`${PREFIX}checks/change-threshold`, KEY],
    keys: [`${PREFIX}checks/`, `${PREFIX}notif-profiles/`],
    blocked: [true, '{"Interval": 7}'],
    deletes: [false, true],
  });
  expect(await stored()).toEqual([['checks/change-threshold', '30']]);
});

const PYTHON_AGENT = `
import consul, json, sys
agent = consul.Consul(host='127.0.0.1', port=int(sys.argv[1]), token=sys.argv[2]).agent
states = lambda: {id: [each['Status'], each['ServiceName']] for id, each in agent.checks().items()}
agent.service.register('web', 'web-1', port=80, check=consul.Check.ttl('1h'), enable_tag_override=True)
agent.check.register('Nightly job', consul.Check.ttl('1h'), check_id='jobs/été', service_id='web-1')
agent.check.ttl_pass('service:web-1')
agent.check.ttl_warn('jobs/été', 'slow')
print(json.dumps([states(), agent.services()['web-1']['Port'], agent.service.deregister('web-1'), states()]))
`;

test('python3-consul2 registers a service and a check, sends heartbeats, and deregisters', async () => {
  const { port } = await start();
  const { code, stdout, stderr } = await startProcess('/usr/bin/python3', ['-c', PYTHON_AGENT, port, TOKEN])
    .exited;
  expect(code, stderr).toBe(0);
  const states = { 'service:web-1': ['passing', 'web'], 'jobs/été': ['warning', 'web'] };
  expect(JSON.parse(stdout)).toEqual([states, 80, true, {}]);
});
