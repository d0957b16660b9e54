import { describe, expect, it } from 'vitest';
import { only } from '../pipeline/settings.js';
import { startTocsin, type Setup } from '../support/tocsin.js';

const alive = (Node = 'n1', Status = 'passing') => ({ Node, CheckID: 'serfHealth', Status });
const service = (id: string, Status: string, more = {}) => ({
  Node: 'n1',
  CheckID: id,
  Name: id,
  ServiceID: id,
  ServiceName: id.replace(/-\d$/, ''),
  Type: 'http',
  Output: 'ran',
  Status,
  ...more,
});
const MAINTENANCE = { Node: 'n1', CheckID: '_node_maintenance', Status: 'critical' };

async function start(setup?: Setup) {
  const tocsin = await startTocsin(setup);
  let index = 0;
  /** Pushes a whole listing, lets `duration` pass, and gives what was sent. */
  const list = async (checks: object[], duration: string | number = 0) => {
    await tocsin.push([alive('other'), ...checks], { index: ++index });
    await tocsin.advance(duration);
    return tocsin.sent();
  };
  return Object.assign(tocsin, { list });
}

describe.concurrent("Consul's rules", () => {
  it('counts a reaped instance as failing for an hour, and says so', async () => {
    await using tocsin = await start();
    await tocsin.list([alive(), service('web', 'critical')], '55s');
    await tocsin.list([alive()]);
    await tocsin.restart('5s');
    expect(tocsin.alerts()).toMatchObject([{ output: expect.stringContaining('Consul removed it') }]);
    expect(await tocsin.list([alive()], '59m')).toEqual([]);
    expect(await tocsin.list([alive()], '1m')).toEqual(['hook: removed passing n1/web/web']);
  });

  it.for([
    ['its node', []],
    ['another instance in its place', [alive(), service('web-2', 'passing')]],
  ] as const)('takes a failing instance that leaves with %s for removed', async ([, after]) => {
    await using tocsin = await start();
    expect(await tocsin.list([alive(), service('web-1', 'critical')], '60s')).toHaveLength(1);
    expect(await tocsin.list([...after], '60s')).toEqual(['hook: removed passing n1/web-1/web-1']);
  });

  it('waits a fresh threshold after maintenance, across a restart', async () => {
    await using tocsin = await start({ config: { 'checks/service/web/change-threshold': 120 } });
    await tocsin.list([alive(), MAINTENANCE, service('web', 'critical')], '5m');
    expect(await tocsin.list([alive(), service('web', 'critical')], '90s')).toEqual([]);
    await tocsin.restart('29s');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual(['hook: problem critical n1/web/web']);
  });

  it('keeps an alias quiet behind what it copies, until it has had time to follow', async () => {
    await using tocsin = await start();
    const alias = service('front', 'critical', { Type: 'alias', Output: 'Aliased check "db" failing: no' });
    expect(await tocsin.list([alive(), alias, service('db', 'critical')], '2m')).toEqual([
      'hook: problem critical n1/db/db',
    ]);
    const cleared = [alive(), alias, service('db', 'passing')];
    expect(await tocsin.list(cleared, '60s')).toEqual(['hook: recovery passing n1/db/db']);
    expect(await tocsin.list(cleared, '5s')).toEqual(['hook: problem critical n1/front/front']);
  });

  it('counts a check once it has run, or after ten minutes', async () => {
    await using tocsin = await start();
    const unrun = (id: string) => service(id, 'critical', { Output: '' });
    expect(await tocsin.list([alive(), unrun('a'), unrun('b')], '5m')).toEqual([]);
    const later = [alive(), service('a', 'critical'), unrun('b')];
    expect(await tocsin.list(later, '299s')).toEqual(['hook: problem critical n1/a/a']);
    expect(await tocsin.list(later, '1s')).toEqual(['hook: problem critical n1/b/b']);
  });

  it('counts an only instance that is reaped before it shows any output, unless its node left too', async () => {
    await using tocsin = await start();
    const unrun = (id: string, Node: string) => service(id, 'critical', { Output: '', Node });
    await tocsin.list([alive(), service('web', 'passing')], '5m');
    const failing = [alive(), unrun('web', 'n1'), unrun('new', 'n1'), alive('n2'), unrun('db', 'n2')];
    expect(await tocsin.list(failing, '80s')).toEqual([]);
    expect(await tocsin.list([alive()], '10s')).toEqual([
      'hook: problem critical n1/new/new',
      'hook: problem critical n1/web/web',
    ]);
    expect(await tocsin.list([alive()], '30m')).toEqual([]);
  });

  it("tells the owners of a dead node's services, unless those are muted", async () => {
    await using tocsin = await start({
      hooks: ['ops', 'web', 'db'],
      config: {
        'notif-profiles/default': only('ops'),
        'notif-profiles/web': only('web'),
        'notif-profiles/db': only('db'),
        'notif-selection/services/web': 'web',
        'notif-selection/services/db': 'db',
        'checks/blacklist/services/db': '',
      },
    });
    const checks = [alive('n1', 'critical'), service('web', 'passing'), service('db', 'passing')];
    expect(await tocsin.list(checks, '60s')).toEqual([
      'ops: problem critical n1/serfHealth',
      'web: problem critical n1/serfHealth',
    ]);
  });

  it('keeps a service-level alert open when its failing member is muted, and tells of the next', async () => {
    await using tocsin = await start({ config: { 'services/web': { aggregate: true } } });
    const fleet = (second: string) => [
      service('web-1', 'critical'),
      service('web-2', second, { Node: 'n2' }),
    ];
    const problem = ['hook: problem critical all-nodes/web/service-health'];
    expect(await tocsin.list(fleet('passing'), '2m')).toEqual(problem);
    expect(await tocsin.list([MAINTENANCE, ...fleet('passing')], '5m')).toEqual([]);
    expect(await tocsin.list([MAINTENANCE, ...fleet('critical')], '2m')).toEqual(problem);
  });

  it('tells apart the services of two namespaces', async () => {
    await using tocsin = await start();
    const checks = ['default', 'shop'].map((Namespace) => service('web', 'critical', { Namespace }));
    expect(await tocsin.list(checks, '60s')).toEqual([
      'hook: problem critical n1/shop/web/web',
      'hook: problem critical n1/web/web',
    ]);
  });
});
