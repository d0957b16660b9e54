import { describe, expect, it } from 'vitest';
import { startOnCall } from '../support/on-call.js';

describe('the storm guard', () => {
  it('makes one page of 300 failures in one push, and lets a later failure page by itself', async () => {
    await using onCall = await startOnCall();
    const { tocsin, report, tally, pagerDuty } = onCall;
    await report(0, 300, 'critical');
    await tocsin.advance('5s');
    expect(tally()).toEqual({ incidents: 1, open: 1, messages: 1, mails: 1 });

    await tocsin.advance('2m');
    await tocsin.report('disk', 'critical');
    expect(pagerDuty.openKeys()).toEqual([expect.stringMatching(/^group:/), 'web-1:disk']);
    await tocsin.report('disk', 'passing');

    await report(0, 299, 'passing');
    await tocsin.advance('2m');
    expect(tally().open).toBe(1);
    await report(299, 300, 'passing');
    await tocsin.advance('2m');
    expect(tally()).toMatchObject({ incidents: 2, open: 0 });
    expect(tocsin.app.tracking.engine.table.active.size).toBe(0);
  });

  it('makes 21 incidents and 4 messages at most of 300 failures over 30 s, and delays no first page', async () => {
    await using onCall = await startOnCall();
    const { tocsin, report, tally } = onCall;
    await report(0, 1, 'critical');
    expect(tally().incidents).toBe(1);
    for (let next = 1; next < 300; next += next < 25 ? 1 : 25) {
      const count = next < 25 ? 1 : 25;
      await tocsin.advance(100 * count);
      await report(next, next + count, 'critical');
    }
    await tocsin.advance('3m');
    expect(tally().incidents).toBe(21);
    expect(tally().messages).toBeLessThanOrEqual(4);
    expect(tally().mails).toBeLessThanOrEqual(4);

    await report(0, 300, 'passing');
    await tocsin.advance('2m');
    expect(tally().open).toBe(0);
  });

  it('leaves programs their single alerts, and can be turned off', async () => {
    await using onCall = await startOnCall({ 'notifiers/hook/one-per-alert': true }, ['hook']);
    const { tocsin, report, tally } = onCall;
    await report(0, 25, 'critical');
    await tocsin.advance('5s');
    expect([tocsin.receiver.accepted.length, tocsin.sent().length, tally().incidents]).toEqual([25, 25, 1]);

    await tocsin.configure({ 'delivery/storm': 'off' });
    await report(25, 50, 'critical');
    expect([tocsin.sent().length, tally().incidents]).toEqual([25, 26]);
  });

  it('is one group across instances, and through a restart that outlasts its period', async () => {
    await using onCall = await startOnCall();
    const { tocsin, report, tally, pagerDuty } = onCall;
    await tocsin.addInstance();
    pagerDuty.failAlways({ status: 500 });
    await report(0, 600, 'critical');
    await tocsin.advance('3s');
    pagerDuty.heal();
    await tocsin.restart('5m');
    expect(tally()).toEqual({ incidents: 1, open: 1, messages: 1, mails: 1 });

    await report(0, 600, 'passing');
    await tocsin.advance('2s');
    expect(tally()).toEqual({ incidents: 1, open: 0, messages: 2, mails: 2 });
  });

  it('tells of an answer to all its members, though storing it takes several commits', async () => {
    await using onCall = await startOnCall({ 'notifiers/email/enabled': false });
    const { tocsin, report, slack } = onCall;
    await report(0, 1500, 'critical');
    await tocsin.advance('5s');
    const [{ id }] = (await tocsin.call('GET', '/v1/groups')).items;
    const { engine } = tocsin.app.tracking;
    const apply = engine.apply.bind(engine);
    // Each commit of the answer takes 0.7 s, and whatever is due in that time is sent.
    const slowly = async (method: string) => {
      engine.apply = async (edits) => {
        engine.apply = apply;
        for (let at = 0; at < edits.length; at += 500) {
          await apply(edits.slice(at, at + 500));
          await tocsin.advance(700);
        }
        return true;
      };
      await tocsin.call(method, `/v1/alerts/${id}/ack`, method === 'POST' ? {} : undefined);
      await tocsin.advance('2m');
    };
    await slowly('POST');
    await slowly('DELETE');
    const counts = slack.messages.map((message) => /\b\d+00\b/.exec(JSON.stringify(message))?.[0]);
    expect(counts).toEqual(['1500', '1500', '1500']);
  });

  it('turns to the fallback for every member when the provider refuses the group', async () => {
    const profile = { NotifList: ['pagerduty'], Fallback: ['hook'] };
    await using onCall = await startOnCall({ 'notif-profiles/default': profile }, ['hook']);
    const { tocsin, report, pagerDuty } = onCall;
    pagerDuty.failAlways({ status: 400 });
    await report(0, 30, 'critical');
    await tocsin.advance('5s');
    expect([pagerDuty.requests.length, tocsin.sent().length]).toEqual([1, 30]);
  });

  it('is acknowledged as one, and keeps a new member only from those who have the group', async () => {
    await using onCall = await startOnCall({}, ['hook']);
    const { tocsin, report, pagerDuty } = onCall;
    await report(0, 30, 'critical');
    await tocsin.advance('5s');
    const { items } = await tocsin.call('GET', '/v1/groups');
    const group = items.find(({ notifiers }) => notifiers.includes('pagerduty'));
    expect(group).toMatchObject({ name: 'storm', storm: true, status: 'critical', failing: 30 });
    await tocsin.call('POST', `/v1/alerts/${group.id}/ack`, { author: 'ops' });
    await report(30, 31, 'critical');
    await tocsin.advance('5m');
    expect(pagerDuty.events.map(({ action }) => action)).toEqual(['trigger', 'acknowledge']);
    expect(tocsin.sent()).toHaveLength(31);
  });

  it.each([
    ['before', 'a member'],
    ['after', 'a member'],
    ['before', 'the storm'],
  ])('pages another team whose alert joins in a shared chat %s %s is acknowledged', async (when, what) => {
    await using onCall = await startOnCall({
      'notif-profiles/default': { NotifList: ['slack'] },
      'notif-profiles/pay': { NotifList: ['slack'], Escalate: [{ After: '5m', NotifList: ['pagerduty'] }] },
      'notif-selection/services': { '^pay': 'pay' },
    });
    const { tocsin, report, pagerDuty } = onCall;
    const list = async (path: string) => (await tocsin.call('GET', path)).items;
    const join = async () => {
      await report(30, 31, 'critical', { service: 'pay' });
      await report(31, 32, 'critical');
    };
    await report(0, 25, 'critical');
    await tocsin.advance('5s');
    const [{ id }] = await list(what === 'the storm' ? '/v1/groups' : '/v1/alerts');
    if (when === 'before') await join();
    await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
    if (when === 'after') await join();
    await tocsin.advance('6m');
    expect(pagerDuty.openKeys()).toEqual(['n30:pay:db']);
    expect(await list('/v1/alerts?state=acknowledged')).toHaveLength(when === 'before' ? 26 : 25);
  });

  it('is acknowledged as one though only some members went to the fallback', async () => {
    const profile = { NotifList: ['pagerduty'], Fallback: ['slack'] };
    await using onCall = await startOnCall({ 'notif-profiles/default': profile });
    const { tocsin, report, pagerDuty } = onCall;
    pagerDuty.failNext({ status: 400 });
    await report(0, 25, 'critical');
    await tocsin.advance('5s');
    await report(25, 26, 'critical');
    await tocsin.advance('5s');
    const [{ id }] = (await tocsin.call('GET', '/v1/alerts?node=n25')).items;
    await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
    expect((await tocsin.call('GET', '/v1/alerts?state=acknowledged')).items).toHaveLength(26);
  });

  it('is no fault while an acknowledgement keeps a member untold', async () => {
    await using onCall = await startOnCall();
    const { tocsin, report } = onCall;
    await report(0, 25, 'critical');
    await tocsin.advance('5s');
    await report(25, 26, 'critical');
    const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
    await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
    await tocsin.advance('10m');
    expect((await tocsin.call('GET', '/v1/status')).problems).toEqual([]);
  });
});
