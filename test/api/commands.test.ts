/** The daemon is a real process. The commands run in this one, which spares starting Node for each. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';
import { UserError } from '../../src/lib/errors.js';
import { only } from '../pipeline/settings.js';
import { freePort, startDaemon, temporaryFolder } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { bearer, send } from './support.js';

let daemon: Awaited<ReturnType<typeof startDaemon>>;
let pagerWorks = false;
const receiver = await startServer({
  handle: ({ path }) =>
    path === '/pager' && !pagerWorks ? { status: 403, body: 'bad key' } : { status: 200 },
});

/** Gives what the command prints, with runs of spaces as one, and ages and times as `T`. */
async function tocsin(line: string): Promise<string> {
  let printed = '';
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((text) => Boolean((printed += text)));
  try {
    await runProgram(line.split(' '));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return `tocsin: ${error.message}`;
  } finally {
    write.mockRestore();
  }
  if (line.includes('--json')) return printed;
  return printed.replace(/\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\b(\d+[hms])+\b/g, 'T').replace(/ +/g, ' ');
}

const json = async (line: string) => JSON.parse(await tocsin(`${line} --json`));
const report = (...checks: object[]) =>
  send(`${daemon.url}/v1/webhooks/check`, {
    method: 'POST',
    headers: bearer('admin-key'),
    body: JSON.stringify(checks),
  });

beforeAll(async () => {
  const hook = (name: string) => ({ type: 'webhook', enabled: true, url: `${receiver.url}/${name}` });
  const config = {
    checks: { 'change-threshold': 0, check: { load: { 'change-threshold': '1h' } } },
    delivery: { 'batch-window': 0, 'failing-after': '1h' },
    notifiers: { log: { enabled: false }, chat: hook('chat'), pager: hook('pager') },
    'notif-profiles': { default: only('chat'), oncall: { ...only('pager'), Interval: 30 } },
    routes: [{ name: 'databases', match: { service: 'db' }, profile: 'oncall' }],
  };
  const file = join(temporaryFolder(), 'tocsin.json');
  writeFileSync(file, JSON.stringify(config));
  daemon = await startDaemon([
    '--config-file',
    file,
    '--admin-token',
    'admin-key',
    '--read-token',
    'read-key',
  ]);
  vi.stubEnv('TOCSIN_ALERT_ADDR', daemon.url).stubEnv('TOCSIN_TOKEN', 'admin-key').stubEnv('USER', 'on-call');
  await report(
    { node: 'web-1', check: 'disk', status: 'critical', output: '97% \u001b[2Jfull\nsecond line' },
    { node: 'db-1', service: 'db', check: 'lag', status: 'warning' },
    { node: 'web-2', check: 'load', status: 'warning' },
    { node: 'web-3', check: 'load', status: 'critical' },
  );
  await report({ node: 'web-3', check: 'load', status: 'passing' });
  await until(async () => expect((await json('deliveries --state dead,delivered')).items).toHaveLength(2));
});
afterAll(() => receiver.stop());

test('status names what keeps alerts from arriving', async () => {
  const { code, stdout } = await daemon.cli(['status']);
  expect(code).toBe(0);
  expect(stdout).toContain(
    [
      'Checks:      1 passing, 2 warning, 1 critical',
      'Alerts:      2 firing, 1 pending',
      'Deliveries:  1 dead',
      'Silences:    none',
      'WARNING:     pager is failing: HTTP 403: bad key',
    ].join('\n'),
  );
  expect((await json('status')).deliveries).toEqual({ waiting: 0, retrying: 0, dead: 1 });
});

test('alerts lists the worst first, filters, and lets no output reach the terminal raw', async () => {
  expect((await tocsin('alerts')).replace(/^[0-9a-f]{20} /gm, '').split('\n')).toEqual([
    'ID STATUS STATE FOR CHECK OUTPUT',
    'critical firing T web-1/_/disk 97% \\u001b[2Jfull',
    'warning firing T db-1/db/lag -',
    'warning pending (T left) T web-2/_/load -',
    '',
  ]);
  expect((await json('alerts WEB --status warning')).items).toMatchObject([{ node: 'web-2' }]);
  expect(await tocsin('alerts --limit 1')).toContain('raise --limit');
  expect(await tocsin('alerts --service cache')).toBe('No alert matches.\n');
});

test('status does not say that it has read a Consul that never answered', async () => {
  const consulAddr = `127.0.0.1:${await freePort()}`;
  await using blind = await startTocsin({ options: { watchChecks: true, consulAddr } });
  await until(async () =>
    expect(await tocsin(`status --alert-addr ${blind.app.url}`)).toContain(
      'Source: consul:dc1, not read for',
    ),
  );
});

test('explain says why nobody was paged', async () => {
  expect(await tocsin('explain db-1')).toMatch(
    /^The delivery to pager is dead: HTTP 403: bad key. The next reminder is in T.\n.*oncall \(pager\), chosen by route databases/s,
  );
  expect(await tocsin('explain web-2/_/load')).toMatch(
    /^Not yet.*from checks\/check\/load\/change-threshold/s,
  );
  expect(await tocsin('explain web-3 load')).toMatch(
    /^Its last failure ended T ago, before the threshold had passed/,
  );
  expect(await tocsin('explain --node db-9 --service db --check lag')).toMatch(
    /^Tocsin knows no such check. Once critical, it would go to pager.*WARNING: pager is failing/s,
  );
  expect(await tocsin('explain --service nowhere')).toContain('Check: */nowhere/* (');
  expect(await json('explain disk')).toMatchObject({
    summary: 'It went to chat.',
    history: [{ type: 'delivered' }, { type: 'confirmed' }],
    warnings: [],
  });
});

test('silence adds, lists and ends, and explain remembers what it hid', async () => {
  const added = await tocsin('silence add node=~^web-[14]$ check!=load --duration 2h --comment upgrade');
  expect(added).toMatch(
    /^Silence \w+ mutes node=~\S+ check!=load until T \(in T\).\nIt matches 1 check.\nIt hides 1 alert now:\n web-1\/_\/disk\n$/,
  );
  const [{ id }] = (await json('silence')).items;
  expect(await tocsin('silence list')).toContain(
    `${id} node=~^web-[14]$ check!=load until T (in T) 1 on-call upgrade`,
  );
  await report({ node: 'web-4', check: 'disk', status: 'critical' });
  expect(await tocsin('explain web-4')).toMatch(
    `Nobody is told, because it is muted: silence ${id} by on-call: upgrade`,
  );
  await report({ node: 'web-4', check: 'disk', status: 'passing' });
  expect(await tocsin(`silence end ${id}`)).toBe(`Ended silence ${id}.\n`);
  expect(await tocsin('explain web-4')).toMatch(`It was muted when it failed T ago: silence ${id}`);
  expect(await tocsin('silence')).toBe('There are no silences.\n');
});

test('deliveries lists a dead letter and sends it again', async () => {
  expect(await tocsin('deliveries --state dead')).toContain(
    'dead pager problem db-1/db/lag T 1 HTTP 403: bad key',
  );
  expect(await tocsin('deliveries retry --all --notifier chat')).toBe('There is no dead letter to retry.\n');
  pagerWorks = true;
  const [{ id }] = (await json('deliveries --notifier pager')).items;
  expect(await tocsin(`deliveries retry ${id}`)).toBe('Queued 1 delivery again.\n');
  await until(async () =>
    expect(await tocsin('deliveries --notifier pager')).toContain('delivered pager problem'),
  );
});

test('ack takes a check or the start of an id, and history shows it', async () => {
  const [, { id }] = (await json('alerts')).items;
  expect(await tocsin('ack web-1/_/disk --comment looking')).toMatch(/^Acknowledged web-1\/_\/disk/);
  expect(await json(`ack ${id.slice(0, 6)}`)).toMatchObject({ id, acknowledgement: { author: 'on-call' } });
  expect(await tocsin('alerts --node web-1')).toContain('acknowledged by on-call');
  expect(await tocsin('history --type acknowledged --node web-1 --since 1h')).toMatch(
    /^TIME EVENT SUBJECT WHAT DETAIL\nT acknowledged web-1\/_\/disk critical .*on-call.*looking\n$/,
  );
});

test('ack takes a service or a label, and a silence is extended and edited', async () => {
  const down = (node: string, team: string) => ({
    node,
    service: 'cart',
    check: 'up',
    status: 'critical',
    labels: { team },
  });
  const checks = [down('cart-1', 'pay'), down('cart-2', 'web'), down('cart-3', 'web')];
  await report(...checks);
  expect(await tocsin('ack team=pay')).toMatch(/^Acknowledged 1 alert, until it/);
  expect(await tocsin('ack --service cart')).toMatch(/^Acknowledged 2 alerts,/);
  expect((await json('checks team=web')).items).toMatchObject([
    { state: 'acknowledged' },
    { state: 'acknowledged' },
  ]);

  const { id, endsAt } = await json('silence add node=cart-1 --duration 1h');
  expect(Date.parse((await json(`silence extend ${id} 30m`)).endsAt) - Date.parse(endsAt)).toBe(1800_000);
  expect(await tocsin(`silence edit ${id} service=cart`)).toContain('It hides 3 alerts now');
  await report(...checks.map((check) => ({ ...check, status: 'passing' })));
  await tocsin(`silence end ${id}`);
});

test('a cron job that has not called yet is listed, and explained in sentences', async () => {
  await tocsin('config set probes/nightly {"ttl":"25h"}');
  await until(async () => expect(await tocsin('probe list')).toContain('nightly ttl waiting due in'));
  expect(await tocsin('checks nightly')).toMatch(/\nThese probes have not reported yet:\n.*\nnightly ttl/);
  expect(await tocsin('explain nightly')).toMatch(
    /^The probe waits for its first heartbeat.*Profile: default \(chat\), since no rule chooses another/s,
  );
  await tocsin('config delete probes/nightly');
});

test('unack ends an acknowledgement, in the name of the user', async () => {
  expect(await tocsin('unack web-1/_/disk')).toBe('Ended the acknowledgement of web-1/_/disk.\n');
  expect(await tocsin('history --type unacknowledged')).toMatch(
    /unacknowledged web-1\/_\/disk critical by on-call/,
  );
});

test.for([
  ['status --token wrong', 'wrong token'],
  ['ack web-1/_/disk --token read-key', 'needs the token of --admin-token'],
  ['alerts --state open', 'expected any of firing, pending, acknowledged, muted'],
  ['alerts --limit 0', 'a whole number above zero'],
  ['ack', 'name an alert'],
  ['ack team=', 'a filter has no value'],
  ['ack web-1/_/disk --node web-1', 'not both'],
  ['ack --service none', 'no firing alert matches'],
  ['silence edit 123', 'say what to change'],
  ['ack disk', 'no alert is called "disk"'],
  ['ack web-2/_/load', 'no confirmed failure'],
  ['silence node=web-1 --duration 2h', 'write tocsin silence list|add|edit|extend|end first'],
  ['silence add node=web-1', 'say how long it lasts'],
  ['silence add web-1 --duration 2h', 'is not field=value'],
  ['silence add host=web-1 --duration 2h', 'unknown field "host"'],
  ['silence add node=web-1 --duration soon', 'duration: expected'],
  ['silence end 123', 'no silence has that id'],
  ['deliveries --tokn=value', "unknown option '--tokn'"],
  ['deliveries retry', 'either the id of a delivery or --all'],
  ['deliveries retry 123', 'no open delivery has that id'],
  ['history --since recently', 'expected a time such as'],
  ['history --since 01/12/2026', 'either way round'],
  ['explain', 'name a check'],
  ['explain web', '2 checks fit; name one: web-1/_/disk'],
  ['explain cache', 'knows no check that fits "cache"'],
  ['explain --node a --label team', 'name=value'],
])('"%s" is refused with its cause', async ([line, cause]) => {
  const printed = await tocsin(line);
  expect(printed).toMatch(/^tocsin: [^\n]+$/);
  expect(printed).toContain(cause);
});
