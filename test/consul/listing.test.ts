import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { resolveEndpoint } from '../../src/sources/consul/endpoint.js';
import { parseListing } from '../../src/sources/consul/listing.js';
import { LongListReader } from '../../src/sources/consul/long-list.js';
import { reportOfPush } from '../../src/sources/consul/push.js';
import { consulCheck, consulInstance, readRecording } from '../support/consul.js';

const parse = (body) => parseListing(body, (named) => named ?? 'dc1');
const report = (body, push = {}, tracked = []) =>
  reportOfPush(parse(body), { datacenter: 'dc1', ...push }, { onNode: () => tracked });
const serf = consulCheck('web-1', 'serfHealth');
const web = consulCheck('web-1', 'service:web-a', 'critical', { ServiceID: 'web-a', ServiceName: 'web' });
const inMaintenance = { ...web, CheckID: '_service_maintenance:web-a' };
const goneIds = ({ gone }) => gone.map(({ checkId }) => checkId);

describe('a listing', () => {
  test('gives the same checks in every recorded shape', () => {
    const pushes = readRecording('consul-watches');
    const services = pushes.filter(({ watch, body }) => watch?.startsWith('service') && body.length > 0);
    expect(services).toHaveLength(10);
    for (const { headers, body } of services) {
      const same = pushes.find(
        (push) => push.watch === 'checks' && push.headers['x-consul-index'] === headers['x-consul-index'],
      );
      expect(parse(same.body).checks).toEqual(expect.arrayContaining(parse(body).checks));
    }
    const answerTo = (about) => readRecording('consul-http-api').find((call) => call.about === about).body;
    expect(parse(answerTo("the agent's own checks")).checks).toEqual([
      parse(answerTo('all checks')).checks[1],
    ]);
  });

  test('reads what old and odd senders write', () => {
    const entry = { Node: 'n', CheckID: 'c', Status: 'UNKNOWN', ServiceTags: null, Output: 'é'.repeat(9000) };
    const [check] = parse([entry]).checks;
    expect(check).toMatchObject({ check: 'c', status: 'warning', serviceId: '', tags: [], notes: '' });
    expect(Buffer.byteLength(check.output)).toBeLessThanOrEqual(16 * 1024);
    expect(check.output).toMatch(/^é+… \(\d+ more bytes\)$/);
    expect(parse(null).checks).toEqual([]);
    expect(() => parse('text')).toThrow('expected a JSON list');
  });

  test('names its bad entries, and keeps the rest', () => {
    const bad = [7, { ...web, Status: 'sideways' }, { ...web, Name: 7 }, { Node: 'n' }];
    const { checks, rejected } = parse([...bad, web, { ...web, ServiceTags: [1] }]);
    expect(checks).toHaveLength(2);
    expect(rejected).toEqual([
      { index: 0, error: 'expected a check, as a JSON object' },
      { index: 1, error: 'Status must be passing, warning or critical' },
      { index: 2, error: 'Name must be text' },
      { index: 3, error: 'CheckID is missing' },
    ]);
    expect(parse(Array(5000).fill(0))).toMatchObject({ rejected: { length: 100 }, rejectedCount: 5000 });
  });

  test('cuts what is long, and keeps long names apart', () => {
    const long = 'é'.repeat(700);
    const { checks } = parse(
      ['a', 'b'].map((end) => ({ ...web, CheckID: long + end, Name: long, ServiceTags: [long] })),
    );
    expect(new Set(checks.map(({ checkId }) => checkId)).size).toBe(2);
    for (const name of [checks[0].checkId, checks[0].check, ...checks[0].tags])
      expect(Buffer.byteLength(name)).toBeLessThanOrEqual(1024);
  });

  test("holds a node's checks once, however many instances repeat them", () => {
    const instances = ['a', 'b'].map((id) => consulInstance('dc2', 'web-1', id, [serf]));
    expect(parse(instances).checks).toMatchObject([{ datacenter: 'dc2', checkId: 'serfHealth' }]);
  });
});

describe('a push', () => {
  const index = '18';
  test.each([
    ['an unfiltered watch', [serf, web], { index }, { datacenter: 'dc1' }],
    ['an empty snapshot', [], { snapshot: 's' }, { datacenter: 'dc1', snapshot: 's' }],
    ['a snapshot of passing checks', [serf], { index, snapshot: 's' }, { datacenter: 'dc1', snapshot: 's' }],
    ['a bad status', [serf, { ...web, Status: 'sideways' }], { index }, { datacenter: 'dc1' }],
    ['no index', [serf, web], {}, undefined],
    ['no passing serfHealth', [{ ...serf, Status: 'critical' }], { index }, undefined],
    ['an empty list', [], { index }, undefined],
    ['a service watch', [consulInstance('dc1', 'web-1', 'web-a', [serf, web])], { index }, undefined],
    ["an agent's map", { serfHealth: serf }, { index }, undefined],
    ['a bad entry', [serf, {}], { index }, undefined],
    ['a bad entry in a snapshot', [web, {}], { snapshot: 's' }, undefined],
  ])('with %s is complete only as the rules say', (_, body, push, complete) => {
    expect(report(body, push).complete).toEqual(complete);
  });

  test('is ordered only against the same watch', () => {
    const watch = (body, push = {}) => report(body, { index, ...push }).order.watch;
    const instance = (...checks) => [consulInstance('dc1', 'web-1', 'web-a', checks)];
    expect(report([serf], { index }).order).toEqual({ watch: 'all:dc1', index: 18 });
    expect(watch([web], { snapshot: 's' })).toBe('snapshot:dc1:s');
    expect(watch([web])).toBe(watch([{ ...web, Status: 'passing' }]));
    expect(watch([web])).not.toBe(watch([{ ...web, Node: 'web-2' }]));
    expect(watch(instance(web))).toBe(watch(instance(web, inMaintenance)));
    expect(report([serf], { index: 'soon' }).order).toBeUndefined();
  });

  test('ends the maintenance that an instance or an agent no longer lists', () => {
    const instance = (...checks) => [consulInstance('dc1', 'web-1', 'web-a', checks)];
    expect(goneIds(report(instance(web)))).toEqual(['_node_maintenance', '_service_maintenance:web-a']);
    expect(goneIds(report(instance(web, inMaintenance)))).toEqual(['_node_maintenance']);
    expect(goneIds(report(instance(web, { ...inMaintenance, Status: 1 })))).toEqual([]);
    expect(goneIds(report([web]))).toEqual([]);

    const tracked = parse([inMaintenance]).checks.map((check) => ({ check }));
    const map = { m: consulCheck('web-1', '_node_maintenance', 'critical') };
    expect(goneIds(report(map, {}, tracked))).toEqual(['_service_maintenance:web-a']);
  });
});

describe("Consul's address", () => {
  test.each([
    [undefined, {}, 'http://localhost:8500'],
    ['consul', { CONSUL_HTTP_ADDR: 'other:1' }, 'http://consul:8500'],
    ['consul:80', {}, 'http://consul:80'],
    [undefined, { CONSUL_HTTP_ADDR: '[::1]:8501', CONSUL_HTTP_SSL: 'true' }, 'https://[::1]:8501'],
    ['https://user:secret@consul.example.com/', {}, 'https://consul.example.com:443'],
  ])('%s with %o is %s', (consulAddr, env, label) => {
    expect(resolveEndpoint({ consulAddr }, env).label).toBe(label);
  });

  test.each([
    [{ consulAddr: 'ftp://consul' }, {}, 'bad --consul-addr'],
    [{ consulAclToken: 'a\nb' }, {}, 'one line of ASCII'],
    [{}, { CONSUL_HTTP_TOKEN_FILE: 'no-such-file' }, 'cannot read CONSUL_HTTP_TOKEN_FILE'],
    [{ consulAddr: 'https://consul' }, { CONSUL_CACERT: 'package.json' }, 'no PEM certificate'],
    [{ consulAddr: 'https://consul' }, { CONSUL_CLIENT_KEY: 'package.json' }, 'set both'],
  ])('%o with %o is refused', (options, env, error) => {
    expect(() => resolveEndpoint(options, env)).toThrow(error);
  });
});

describe('a long list', () => {
  const checks = Array.from({ length: 2000 }, (_, at) => consulCheck(`nöde-${at}`, 'disk'));
  const bytesOf = (list) => Buffer.from(JSON.stringify(list));

  test('reads as it would whole, whatever changed since the last', () => {
    const reader = new LongListReader();
    const edit = fc.tuple(fc.nat(1999), fc.nat(3), fc.array(fc.string(), { maxLength: 2 }));
    const property = fc.property(edit, ([at, removed, outputs]) => {
      const added = outputs.map((Output) => ({ ...checks[at], Status: 'critical', Output }));
      const list = checks.toSpliced(at, removed, ...added);
      expect(JSON.stringify(reader.read(bytesOf(list), 'dc1'))).toBe(JSON.stringify(parse(list)));
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  test('is parsed again only around a change, and for another datacenter', () => {
    const reader = new LongListReader();
    const before = new Set(reader.read(bytesOf(checks), 'dc1').checks);
    const changed = bytesOf(checks.with(700, { ...checks[700], Status: 'critical' }));
    const parsed = (datacenter) =>
      reader.read(changed, datacenter).checks.filter((check) => !before.has(check));
    expect(parsed('dc1').length).toBeLessThan(300);
    expect(parsed('dc2')).toHaveLength(2000);
  });

  test.each([
    ['a bad entry', bytesOf(checks.with(1500, consulCheck('web-1', '')))],
    ['a joint inside an entry', bytesOf(checks.with(700, { ...checks[700], Definition: checks }))],
    ['a byte that is not UTF-8', Buffer.from(JSON.stringify(checks), 'latin1')],
    ...['', ',]', ']]', '] x'].map((end) => [
      `the end "${end}"`,
      Buffer.from(JSON.stringify(checks).slice(0, -1) + end),
    ]),
  ])('with %s is left to be parsed whole', (_, bytes) => {
    expect(new LongListReader().read(bytes, 'dc1')).toBeUndefined();
  });
});
