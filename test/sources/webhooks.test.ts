import { describe, expect, test } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const CHECK = '/v1/webhooks/check';
const ALERTMANAGER = '/v1/webhooks/alertmanager';
const config = { 'checks/change-threshold': 0 };

describe('checks', () => {
  test('missing fields get their defaults, and given ones arrive', async () => {
    await using tocsin = await startTocsin({ config });
    await tocsin.call('POST', CHECK, Buffer.from('\uFEFF{"check":"disk","status":"CRITICAL"}', 'utf16le'));
    expect(tocsin.alerts()).toMatchObject([
      {
        datacenter: 'dc1',
        node: 'external',
        check: 'disk',
        checkId: 'disk',
        service: '',
        status: 'critical',
      },
    ]);
    const fields = { node: 'a/b', service: 'web', notes: 'n', tags: ['blue'], labels: { team: 'shop' } };
    await tocsin.call('POST', `${CHECK}?dc=east`, {
      ...fields,
      checkId: 7,
      status: 'unknown',
      output: { code: 5 },
    });
    expect(tocsin.alerts()).toMatchObject([
      {
        ...fields,
        datacenter: 'east',
        serviceId: 'web',
        check: '7',
        status: 'warning',
        output: '{"code":5}',
      },
    ]);
  });

  test('bad entries are named and the rest accepted; a body with nothing usable gets 400', async () => {
    await using tocsin = await startTocsin({ config });
    const good = { check: 'ok', status: 'critical', output: 'é'.repeat(20_000) };
    const bad = [
      7,
      { status: 'passing' },
      { ...good, status: 'sideways' },
      { ...good, node: 'n'.repeat(1025) },
    ];
    expect(await tocsin.call('POST', CHECK, [...bad, { ...good, labels: ['a'] }, good])).toEqual({
      accepted: 1,
      rejected: [
        'expected an object',
        'check or checkId is required',
        'status must be passing, warning or critical',
        'node is longer than 1 KiB',
        'labels must be an object',
      ].map((error, index) => ({ index, error })),
    });
    expect(Buffer.byteLength(tocsin.alerts()[0].output)).toBeLessThanOrEqual(16 * 1024);

    for (const path of [CHECK, ALERTMANAGER]) {
      for (const body of ['', '{', 'null', '[]', {}, bad, { alerts: [{ status: 'firing' }] }]) {
        const reply = await tocsin.request('POST', path, body);
        expect(reply).toMatchObject({ status: 400, json: { error: expect.any(String) } });
      }
    }
  });

  test.each([
    ['/v1/webhooks/check', '{"node": "NODE", "check": "disk", "status": "critical", "output": "OUTPUT"}'],
    ['/v1/process/checks', '[{"Node": "NODE", "CheckID": "disk", "Status": "critical", "Output": "OUTPUT"}]'],
    [
      ALERTMANAGER,
      '{"alerts": [{"status": "firing", "labels": {"node": "NODE"}, "annotations": {"summary": "OUTPUT"}}]}',
    ],
  ])('%s reads UTF-16, and a code page with a warning', async (path, template) => {
    await using tocsin = await startTocsin({ config });
    const text = (node) => template.replace('NODE', node).replace('OUTPUT', '5 °C');
    const [start, end] = text('日本-é').split('°');
    const warnings = [];
    for (const body of [
      Buffer.from(`\uFEFF${text('ü')}\r\n`, 'utf16le'),
      Buffer.from(text('é'), 'latin1'),
      Buffer.from(text('è'), 'latin1'),
      Buffer.concat([Buffer.from(start), Buffer.from('°', 'latin1'), Buffer.from(end)]),
    ]) {
      warnings.push((await tocsin.call('POST', path, body)).warning);
    }
    expect(warnings).toEqual([undefined, ...Array(3).fill(expect.stringContaining('not UTF-8'))]);
    expect(tocsin.alerts().map(({ node, output }) => [node, output])).toEqual(
      ['ü', 'é', 'è', '日本-é'].map((node) => [node, '5 °C']),
    );
  });

  test('a snapshot removes only what it held, across a restart, and never on a bad entry', async () => {
    await using tocsin = await startTocsin({ config });
    const [a, b] = ['a', 'b'].map((check) => ({ check, status: 'critical' }));
    const snapshot = (list) => tocsin.call('POST', `${CHECK}?snapshot=certs`, list);
    await tocsin.report('other', 'critical');
    await snapshot([a, b]);
    expect(tocsin.sent()).toHaveLength(3);
    await tocsin.restart();

    expect((await snapshot([a, { ...b, datacenter: 'east' }])).rejected[0].error).toContain('?dc=');
    expect(tocsin.sent()).toEqual([]);
    await snapshot([a]);
    expect(tocsin.sent()).toEqual(['hook: removed passing external/b']);
    await snapshot([]);
    expect(tocsin.sent()).toEqual(['hook: removed passing external/a']);
  });
});

describe('Alertmanager and Grafana', () => {
  const labels = { alertname: 'DiskFull', instance: 'db-1:9100', job: 'node' };
  const alert = (status, more = {}) => ({ status, labels: { ...labels, ...more } });
  const post = (tocsin, ...alerts) =>
    tocsin.call('POST', ALERTMANAGER, { version: '4', status: 'firing', alerts });
  const story = (tocsin) => tocsin.alerts().map(({ kind, status, labels }) => [labels.mount, kind, status]);
  const tracked = async (tocsin) => (await tocsin.request('GET', '/v1/health/wildcard')).json.length;

  test('each label set is an alert with its own status, across a restart', async () => {
    await using tocsin = await startTocsin({ config });
    await post(tocsin, alert('firing', { mount: '/' }));
    await post(tocsin, alert('firing', { mount: '/var', severity: 'Warning' }));
    await post(tocsin, alert('firing', { mount: '/srv', severity: 'sev0' }));
    expect(story(tocsin)).toEqual([
      ['/', 'problem', 'critical'],
      ['/var', 'problem', 'warning'],
      ['/srv', 'problem', 'critical'],
    ]);
    await tocsin.restart();
    const reordered = { status: 'resolved', labels: { mount: '/', empty: '', ...labels } };
    await post(tocsin, reordered, alert('firing', { mount: '/srv', severity: 'sev0' }));
    expect(story(tocsin)).toEqual([['/', 'recovery', 'passing']]);
  });

  test("Grafana's payload routes by label", async () => {
    await using tocsin = await startTocsin({
      hooks: ['hook', 'blue'],
      config: {
        ...config,
        routes: [{ match: { 'label.team': 'blue' }, profile: 'blue' }],
        'notif-profiles/blue': { NotifList: { blue: true } },
      },
    });
    const firing = {
      ...alert('firing', { team: 'blue' }),
      annotations: {
        summary: 'Disk is full',
        description: '98% used',
        runbook_url: 'https://example.com/disk',
      },
      startsAt: '2030-01-07T13:51:03.157076+02:00',
      values: { B: 98 },
      panelURL: 'https://example.com/d/1',
    };
    await tocsin.call('POST', ALERTMANAGER, { version: '1', orgId: 1, state: 'alerting', alerts: [firing] });
    expect(tocsin.alerts()).toMatchObject([
      {
        to: 'blue',
        node: 'db-1:9100',
        service: 'node',
        check: 'DiskFull',
        labels: firing.labels,
        output: 'Disk is full\n98% used',
        notes: 'https://example.com/disk\nhttps://example.com/d/1',
      },
    ]);
  });

  test('resolved alerts are forgotten in silence, and firing ones are not', async () => {
    await using tocsin = await startTocsin();
    await post(tocsin, alert('firing', { mount: '/' }), alert('firing', { mount: '/var' }));
    await tocsin.advance('1m');
    expect(story(tocsin)).toHaveLength(2);
    await post(tocsin, alert('resolved', { mount: '/' }), alert('resolved', { mount: '/never-fired' }));
    await tocsin.advance('1m');
    expect(story(tocsin)).toEqual([['/', 'recovery', 'passing']]);
    await tocsin.restart();
    expect(await tracked(tocsin)).toBe(3);
    await tocsin.advance('35m');
    expect(await tracked(tocsin)).toBe(1);
    expect([...tocsin.app.tracking.engine.table.all()]).toHaveLength(1);
  });

  test('an alert that fires again before the clean-up is kept', async () => {
    await using tocsin = await startTocsin({ config });
    await post(tocsin, alert('resolved', { mount: '/' }), alert('resolved', { mount: '/var' }));
    await tocsin.advance('14m30s');
    await post(tocsin, alert('firing', { mount: '/' }));
    expect(await tracked(tocsin)).toBe(2);
    await tocsin.advance('17m');
    expect(await tracked(tocsin)).toBe(1);
    expect(story(tocsin)).toEqual([['/', 'problem', 'critical']]);
  });

  test('under a service rule, a forgotten alert is no lost instance', async () => {
    await using tocsin = await startTocsin({ config: { ...config, 'services/*': { minHealthy: 2 } } });
    await post(tocsin, alert('firing', { severity: 'warning' }));
    await post(tocsin, alert('resolved', { severity: 'warning' }));
    await tocsin.advance('2h');
    expect(tocsin.sent()).toEqual([
      'hook: problem warning all-nodes/node/service-health',
      'hook: recovery passing all-nodes/node/service-health',
    ]);
    expect([...tocsin.app.tracking.engine.table.all()]).toEqual([]);
  });
});
