/** From a failure, through an answer on a phone, to an escalation that does not happen. */
import { test } from 'vitest';
import { failAgain } from '../responding/rig.js';
import { startNtfy, startPushover } from '../support/providers/phones.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

async function startPaged(type: string, phone, { onTestFinished }) {
  onTestFinished(phone.stop);
  const own = Object.entries({ ...phone.settings, enabled: true });
  const tocsin = await startTocsin({
    config: {
      ...Object.fromEntries(own.map(([key, value]) => [`notifiers/${type}/${key}`, value])),
      'checks/change-threshold': 0,
      'notif-profiles/default': { NotifList: [type], Escalate: [{ After: 10, NotifList: ['hook'] }] },
    },
  });
  const acknowledged = async () =>
    (await tocsin.call('GET', '/v1/alerts')).items.filter((it) => it.acknowledgement);
  return { tocsin, acknowledged };
}

test.concurrent("ntfy's button acknowledges, and pressing it again does no harm", async (context) => {
  const ntfy = await startNtfy();
  const rig = await startPaged('ntfy', ntfy, context);
  await using tocsin = rig.tocsin;
  await tocsin.configure({ 'external-url': tocsin.url, 'actions/links': true });
  await tocsin.report('disk', 'critical');
  const [{ url, method }] = ntfy.accepted[0].json.actions;
  for (let press = 0; press < 2; press++) context.expect((await fetch(url, { method })).status).toBe(200);
  await tocsin.advance('11m');
  context.expect([(await rig.acknowledged()).length, tocsin.sent()]).toEqual([1, []]);
});

test.concurrent(
  "ntfy's button does nothing when it is old or altered, and works at another instance",
  async (context) => {
    const ntfy = await startNtfy();
    const rig = await startPaged('ntfy', ntfy, context);
    await using tocsin = rig.tocsin;
    await tocsin.configure({ 'external-url': (await tocsin.addInstance()).url, 'actions/links': true });
    await tocsin.report('disk', 'critical');
    await failAgain(tocsin);
    const [old, fresh] = ntfy.accepted.flatMap(({ json }) => json.actions?.[0].url ?? []);
    const press = async (url: string) => (await fetch(url, { method: 'POST' })).status;
    const altered = fresh.replace(/.$/, (last) => (last === '0' ? '1' : '0'));
    context
      .expect([await press(old), await press(altered), await rig.acknowledged()])
      .toEqual([410, 403, []]);
    const fromWebApp = await fetch(fresh, { method: 'POST', headers: { origin: 'https://ntfy.example' } });
    context
      .expect([fromWebApp.status, fromWebApp.headers.get('access-control-allow-origin')])
      .toEqual([200, '*']);
    await tocsin.advance('11m');
    context.expect(tocsin.sent()).toEqual([]);
  },
);

test.concurrent(
  "Pushover's receipt is read by whichever instance runs, and an old one answers nothing",
  async (context) => {
    const pushover = await startPushover();
    const rig = await startPaged('pushover', pushover, context);
    await using tocsin = rig.tocsin;
    await tocsin.report('disk', 'critical');
    await failAgain(tocsin);
    const [old, fresh] = pushover.emergencies;
    Object.assign(old, { state: 'acknowledged', device: 'late' });
    Object.assign(fresh, { state: 'acknowledged', device: 'bedside' });
    await tocsin.restart();
    await until(async () => context.expect(await rig.acknowledged()).toHaveLength(1));
    const [{ id, acknowledgement }] = await rig.acknowledged();
    context.expect(acknowledgement.author).toBe('bedside');

    // Both receipts still say that they were acknowledged.
    await tocsin.call('DELETE', `/v1/alerts/${id}/ack`);
    const asked = pushover.requests.length;
    await tocsin.restart();
    const polls = () => pushover.requests.slice(asked).filter(({ method }) => method === 'GET');
    await until(() => context.expect(polls()).not.toEqual([]));
    context.expect(polls()[0].path).toContain(pushover.emergencies[2].receipt);
    await tocsin.advance('10m');
    context.expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  },
);

test.concurrent.for([1, 30])("Pushover's receipt acknowledges %i alerts", async (count, context) => {
  const pushover = await startPushover();
  const rig = await startPaged('pushover', pushover, context);
  await using tocsin = rig.tocsin;
  const checks = Array.from({ length: count }, (_, n) => ({
    node: `n${n}`,
    check: 'disk',
    status: 'critical',
  }));
  await tocsin.call('POST', '/v1/webhooks/check', checks);
  await tocsin.advance('3s');
  context.expect(pushover.emergencies).toHaveLength(1);
  Object.assign(pushover.emergencies[0], { state: 'acknowledged', device: 'bedside' });
  await until(async () => context.expect(await rig.acknowledged()).toHaveLength(count));
  await tocsin.advance('11m');
  context.expect(tocsin.sent()).toEqual([]);
  context.expect(JSON.stringify(await tocsin.call('GET', '/v1/history'))).toContain('by bedside');
});

test.concurrent(
  "an acknowledgement made elsewhere stops Pushover's ringing, and its end starts it again",
  async (context) => {
    const pushover = await startPushover();
    await using tocsin = (await startPaged('pushover', pushover, context)).tocsin;
    const states = () => pushover.emergencies.map(({ state }) => state);
    await tocsin.report('disk', 'critical');
    const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
    await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
    context.expect(states()).toEqual(['cancelled']);
    await tocsin.call('DELETE', `/v1/alerts/${id}/ack`);
    context.expect(states()).toEqual(['cancelled', 'ringing']);
  },
);
