import { writeFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { X509Certificate } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { afterEach, describe, expect, test } from 'vitest';
import { toYaml } from '../../src/cli/config-yaml.js';
import { allFindings, Compiler } from '../../src/config/compile/compile.js';
import { readConfigSource } from '../../src/config/import/index.js';
import { ConfigService } from '../../src/config/live/service.js';
import { withChanges } from '../../src/lib/versioned-map.js';
import { historyAddition } from '../../src/state/history.js';
import { seeded } from '../faults/random.js';
import { loopbackCertificate } from '../support/certificate.js';
import { startDaemon } from '../support/process.js';
import { freshNamespace, openTestStore, recordingLog } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';
import { entries } from './support.js';

const [THRESHOLD, MUTED] = ['checks/change-threshold', 'checks/blacklist/nodes/web-1'];
const cleanups: (() => Promise<void>)[] = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0)) await cleanup();
});

async function open(namespace = freshNamespace()) {
  const store = await openTestStore(namespace);
  const config = await ConfigService.open(store, recordingLog(), { pack: historyAddition, onStored() {} });
  cleanups.push(() => config.stop().then(() => store.close()));
  return {
    config,
    store,
    namespace,
    load: (values, path = '/etc/tocsin.yaml') =>
      config.applyFile({ path, role: 'all', entries: entries(values) }),
    set: (key, value) => config.apply(new Map([[key, value]])),
    list: () =>
      [...config.snapshot.entries].map(([key, { source, value }]) => `${key} ${source} ${value}`).sort(),
  };
}

describe('the configuration file', () => {
  test('is replaced whole, and leaves other keys alone', async () => {
    const { load, set, list } = await open();
    await load({ [THRESHOLD]: '5', [MUTED]: '' });
    await set('checks/enabled', 'true');
    await set(MUTED, 'edited');
    await load({ [THRESHOLD]: '6' });
    expect(list()).toEqual([`${THRESHOLD} file 6`, 'checks/enabled local true']);
  });

  test('an edit of one of its keys works, with a warning, until the file is applied again', async () => {
    const { config, load, set, list } = await open();
    await load({ [THRESHOLD]: '5' });
    const undone = [expect.stringMatching(/\/etc\/tocsin.yaml sets this key, and undoes this change/)];
    expect([await set(THRESHOLD, '9'), list()]).toEqual([undone, [`${THRESHOLD} local 9`]]);
    expect([await set(THRESHOLD, null), list()]).toEqual([
      [expect.stringContaining('still sets')],
      [`${THRESHOLD} file 5`],
    ]);
    expect([await set(THRESHOLD, null), list()]).toEqual([undone, []]);
    await config.reapplyFile();
    expect([await set(THRESHOLD, '5'), list()]).toEqual([[], [`${THRESHOLD} file 5`]]);
  });

  test('takes over the local copies that format 1 made of it', async () => {
    const { config, store, load, list } = await open();
    await store.redis.hset(store.key('config'), THRESHOLD, '5', MUTED, '');
    await config.refresh();
    await load({ [THRESHOLD]: '5', [MUTED]: '' });
    await load({ [THRESHOLD]: '5' });
    expect(list()).toEqual([`${THRESHOLD} file 5`]);
  });

  test('with a malformed value it changes nothing', async () => {
    const { load, list } = await open();
    await load({ [MUTED]: '' });
    await expect(load({ [THRESHOLD]: 'soon' })).rejects.toThrow(THRESHOLD);
    expect(list()).toEqual([`${MUTED} file `]);
  });

  test("another file's keys stay while an instance uses it, and go once the file has moved", async () => {
    const first = await open();
    const second = await open(first.namespace);
    await first.load({ [MUTED]: '' }, '/a.yaml');
    await second.load({ [THRESHOLD]: '5' }, '/b.yaml');
    expect(second.list()).toHaveLength(2);
    await first.config.stop();
    await second.load({}, '/b.yaml');
    expect(second.list()).toEqual([`${MUTED} file `]);
    await second.load({ [THRESHOLD]: '5' }, '/b.yaml');
    expect(second.list()).toEqual([`${THRESHOLD} file 5`]);
  });

  test('can be applied again to a Redis that was emptied', async () => {
    const { config, store, load, list } = await open();
    await load({ [THRESHOLD]: '5' });
    await store.redis.del(await store.redis.keys(store.key('*')));
    await config.reapplyFile();
    expect([list(), await store.redis.hget(store.key('config:file'), THRESHOLD)]).toEqual([
      [`${THRESHOLD} file 5`],
      '5',
    ]);
  });
});

test('a write is not lost to a direct HSET that nobody has read yet', async () => {
  const { store, set } = await open();
  await set(THRESHOLD, '7');
  await store.redis.hset(store.key('config'), THRESHOLD, '8');
  await set(THRESHOLD, '7');
  expect(await store.redis.hget(store.key('config'), THRESHOLD)).toBe('7');
});

test('compiling write by write gives what compiling everything does', async () => {
  const { pick, between, chance } = seeded(16);
  const profiles = ['ops', 'database', 'default'];
  const writes = [
    () => [`checks/blacklist/nodes/n${between(0, 300)}`, ''],
    () => [`checks/blacklist/status/${pick(['warning', 'Warning', 'unknown'])}`, ''],
    () => [`notif-selection/status/${pick(['warning', 'WARNING'])}`, pick(profiles)],
    () => [`checks/node/${pick(['a', 'b'])}/change-threshold`, pick(['1', '2', 'soon'])],
    () => [`notif-selection/hosts/${pick(['a', 'b'])}`, pick(profiles)],
    () => ['notif-selection/services', JSON.stringify({ '^a': pick(profiles) })],
    () => [`notif-profiles/${pick(profiles)}`, pick(['{}', '{', '{"NotifList":["webhook"]}'])],
    () => ['notifiers/webhook/enabled', pick(['true', 'false'])],
    () => ['notifiers/webhook/url', 'http://127.0.0.1:1/'],
    () => ['routes', JSON.stringify([{ name: 'r', match: {}, profile: pick(profiles), during: 'day' }])],
    () => ['windows/day', '{"from":"09:00","to":"17:00"}'],
  ];
  const summary = (compiled) => {
    const { values, thresholds, blacklist, selection, profiles: all } = compiled.config;
    const maps = [
      values,
      ...Object.values<Iterable<unknown>>(thresholds),
      blacklist.nodes.exact,
      blacklist.status.exact,
      selection.status.exact,
      all.keys(),
    ];
    return [...maps.map((map) => [...map].sort()), allFindings(compiled)];
  };
  const compiler = new Compiler();
  let values = new Map(Array.from({ length: 100 }, (_, n) => [`checks/blacklist/nodes/n${n}`, '']));
  let compiled = await compiler.compile(values);
  for (let step = 0; step < 200; step++) {
    const [key, value] = pick(writes)();
    values = withChanges(values, [[key, chance(0.3) ? null : value]]);
    compiled = await compiler.compile(values, compiled);
    expect(summary(compiled)).toEqual(summary(await compiler.compile(new Map(values))));
  }
});

describe('export as YAML', () => {
  test('is nested, with JSON written out', async () => {
    const yaml = await toYaml(entries({ [THRESHOLD]: '30', 'notif-profiles/ops': { Interval: 5 } }));
    expect(yaml).toBe('checks:\n  change-threshold: 30\nnotif-profiles:\n  ops:\n    Interval: 5\n');
  });

  const awkward = {
    'checks/blacklist/nodes': '["^a"]',
    [MUTED]: '',
    'checks/blacklist/single/a/_/b': 'null',
    'notif-selection/hosts/a(1)': 'ops',
    'notif-selection/services': '{"^b":"ops","10":"db"}',
    'notif-profiles/a/b': '{\n  "Interval": 5\n}\n',
    'notifiers/email/password': '&007 #x: {{ y }}',
    'notifiers/email/port': '0025',
    'notifiers/email/username': ' two\r\nlines\t',
    'notifiers/slack/channel': '12345678901234567890',
    'notifiers/slack/username': 'no',
    'services/name': '{"aggregate": true}',
    role: 'worker',
    'unknown/<<': '~',
  };
  test.each([awkward, ...Object.entries(awkward).map(([key, value]) => ({ [key]: value }))])(
    'reads back unchanged: %j',
    async (values) => {
      const source = await readConfigSource(Buffer.from(await toYaml(entries(values))), 'tocsin.yaml');
      expect([source.entries, source.flags]).toEqual([entries(values), {}]);
    },
  );
});

test('SIGHUP reloads the file and the certificate, and keeps the old ones if the new are bad', async () => {
  const [file, cert, key] = ['tocsin.yaml', 'cert.pem', 'key.pem'].map((name) => scratchFile(name));
  const issue = () => {
    const pair = loopbackCertificate();
    // As PowerShell saves it.
    writeFileSync(cert, `\ufeff${pair.cert}`, 'utf16le');
    writeFileSync(key, pair.key);
    return new X509Certificate(pair.cert).fingerprint;
  };
  issue();
  writeFileSync(file, `${THRESHOLD}: 5\n${MUTED}: ""\n`);
  const flags = ['--config-file', file, '--tls-cert', cert, '--tls-key', key, '--alert-addr', 'localhost:0'];
  const daemon = await startDaemon(flags);
  const served = async () => {
    const fingerprints = new Set();
    for (const { address: host } of await lookup('localhost', { all: true })) {
      const socket = connect({ host, port: Number(new URL(daemon.url).port), rejectUnauthorized: false });
      // A machine may name an address family that it does not have.
      await once(socket, 'secureConnect').then(
        () => fingerprints.add(socket.getPeerCertificate().fingerprint),
        String,
      );
      socket.destroy();
    }
    return [...fingerprints];
  };

  const renewed = issue();
  writeFileSync(file, `${THRESHOLD}: 6\nlog-level: debug\n`);
  daemon.child.kill('SIGHUP');
  await daemon.printed(/only with a restart: log-level.*reloaded the configuration file/s);
  expect(await served()).toEqual([renewed]);

  writeFileSync(key, loopbackCertificate().key);
  writeFileSync(file, `${THRESHOLD}: soon\n`);
  daemon.child.kill('SIGHUP');
  await daemon.printed(/kept the old certificate.*kept the old configuration.*change-threshold/s);
  expect(await served()).toEqual([renewed]);
  const { stdout } = await daemon.cli(['config', 'list'], { env: { NODE_EXTRA_CA_CERTS: cert } });
  expect(stdout.trim().split('\n').slice(1)).toEqual([expect.stringMatching(/change-threshold +file +6/)]);
  expect((await daemon.stop()).code).toBe(0);
});
