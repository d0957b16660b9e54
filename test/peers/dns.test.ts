/** DNS probes against Debian's dnsmasq, on loopback, with no upstream server. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { result, run } from '../probes/run.js';
import { expectAlertAndRecovery } from '../probes/timeline.js';
import { freePort, startProcess } from '../support/process.js';
import { scratchFile } from '../support/scratch.js';

const LONG_TEXTS = [...'abcdefgh'].map((letter) => letter.repeat(250));

async function startDnsmasq() {
  const port = await freePort();
  const hosts = scratchFile('hosts', '192.0.2.7 moving.test\n');
  const dnsmasq = startProcess('/usr/sbin/dnsmasq', [
    ...['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', `--user=${userInfo().username}`],
    ...[`--port=${port}`, '--listen-address=127.0.0.1', '--bind-interfaces', '--local=/test/'],
    `--addn-hosts=${hosts}`,
    '--host-record=shop.test,192.0.2.1,2001:db8::1',
    '--host-record=shop.test,192.0.2.2',
    '--cname=www.test,shop.test',
    '--mx-host=shop.test,mail.test,10',
    '--srv-host=_db._tcp.test,shop.test,5432,1,5',
    '--txt-record=shop.test,v=spf1 ,-all',
    ...LONG_TEXTS.map((text) => `--txt-record=long.test,${text}`),
  ]);
  await dnsmasq.printed(/read .*hosts/);
  const move = (address: string) => {
    writeFileSync(hosts, `${address} moving.test\n`);
    dnsmasq.child.kill('SIGHUP');
  };
  return { dns_server: `127.0.0.1:${port}`, move };
}

test('answers, refusals and rules', async () => {
  const { dns_server } = await startDnsmasq();
  const shop = { dns: 'shop.test' };
  const rows = [
    [shop, 'passing', `2 A records\nDNS A shop.test at ${dns_server}\n192.0.2.1\n192.0.2.2`],
    [{ dns: 'www.test' }, 'passing', '192.0.2.1'],
    [{ ...shop, dns_type: 'aaaa' }, 'passing', '2001:db8::1'],
    [{ dns: 'www.test', dns_type: 'CNAME', expect: { exact: 'shop.test' } }, 'passing', /^1 CNAME record/],
    [{ ...shop, dns_type: 'MX', expect: { exact: '10 mail.test' } }, 'passing', /^1 MX record/],
    [{ dns: '_db._tcp.test', dns_type: 'SRV' }, 'passing', '1 5 5432 shop.test'],
    [{ ...shop, dns_type: 'TXT', expect: { exact: 'v=spf1 -all' } }, 'passing', /^1 TXT record/],
    [{ dns: 'long.test', dns_type: 'TXT' }, 'passing', /^8 TXT records/],
    [{ dns: '192.0.2.1', dns_type: 'PTR' }, 'passing', '\nshop.test'],
    [{ dns: 'gone.test' }, 'critical', /^no such name \(NXDOMAIN\)\nDNS A gone.test/],
    [{ dns: 'moving.test', dns_type: 'MX' }, 'critical', /^no MX record/],
    [{ dns: 'elsewhere.invalid' }, 'critical', /^the name server refused/],
    [{ ...shop, expect: { exact: '192.0.2.2' } }, 'passing', /^2 A records/],
    [
      { ...shop, expect: { field: '*', exact: '192.0.2.2' } },
      'critical',
      /^Expected each record to be 192.0.2.2/,
    ],
    [
      { ...shop, expect: { regex: '\\.2$', invert: true, otherwise: 'warning' } },
      'warning',
      /^Expected each/,
    ],
  ] as const;
  for (const [probe, status, output] of rows)
    expect(await run({ ...probe, dns_server }), JSON.stringify(probe)).toEqual(result(status, output));
});

test('a lost packet is sent again, and a silent server is critical', async () => {
  const port = Number((await startDnsmasq()).dns_server.split(':')[1]);
  const relay = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => void relay.close());
  await once(relay, 'listening');
  let [toDrop, client] = [1, 0];
  relay.on('message', (packet, from) => {
    if (from.port === port) return relay.send(packet, client, '127.0.0.1');
    client = from.port;
    if (toDrop-- <= 0) relay.send(packet, port, '127.0.0.1');
  });
  const probe = { dns: 'shop.test', dns_server: `127.0.0.1:${relay.address().port}` };
  expect(await run(probe)).toEqual(result('passing', /^2 A records/));
  toDrop = Infinity;
  expect(await run({ ...probe, timeout: '300ms' })).toEqual(
    result('critical', /^timed out after 300ms\nDNS A/),
  );
});

test('a record that changes, to an alert and its recovery', async () => {
  const { dns_server, move } = await startDnsmasq();
  const probe = { dns: 'moving.test', dns_server, expect: { exact: '192.0.2.7' } };
  await expectAlertAndRecovery(probe, '192.0.2.66', (healthy) => move(healthy ? '192.0.2.7' : '192.0.2.66'));
});
