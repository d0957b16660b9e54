/** What every notifier must do, from a report over HTTP through Redis and BullMQ to its receiver. */
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { NOTIFIER_TYPES } from '../../notifiers/index.js';
import { feedsPrograms } from '../../notifiers/runtime/audience.js';
import { startSmtp } from '../support/providers/smtp.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { ENTRIES, FAULT_NAMES, RETRY_HINT_SECONDS, titleOf } from './contract-table.js';

const HOSTILE =
  '<!channel> @all <script>alert(1)</script> [a](http://example.com) `id` $(id)\r\nBcc: x@example.com';
/** Out of reach of a slow machine, except where a test shortens it. */
const PATIENT = '50s';

/** An app whose only notifier is named `it`. */
function startWith(type: string, own: object) {
  const settings = Object.entries({ ...own, type, enabled: true, timeout: PATIENT });
  const config = Object.fromEntries(settings.map(([key, value]) => [`notifiers/it/${key}`, value]));
  return startTocsin({ hooks: [], config: { ...config, 'checks/change-threshold': 0 } });
}

it('covers every type of notifier', () => {
  expect(new Set(ENTRIES.map(({ type }) => type))).toEqual(new Set(NOTIFIER_TYPES));
});

it('has each fault for each notifier, or the reason why there is none', () => {
  for (const { faults } of ENTRIES) {
    for (const name of FAULT_NAMES) expect(faults[name].fault ?? faults[name].impossible).toBeTruthy();
  }
});

it('keeps a page that was refused for its password, and sends it with the corrected one', async () => {
  const smtp = await forThisTest(startSmtp({ login: { username: 'tocsin', password: 'right one' } }));
  await using tocsin = await startWith('email', { ...smtp.settings, password: 'wrong one' });
  await tocsin.report('disk', 'critical');
  const { items } = await tocsin.call('GET', '/v1/deliveries');
  expect(items).toMatchObject([{ state: 'dead', error: expect.stringContaining('535') }]);
  await tocsin.configure({ 'notifiers/it/password': 'right one' });
  await tocsin.call('POST', '/v1/deliveries/retry');
  expect(smtp.mails).toMatchObject([{ user: 'tocsin', subject: expect.stringContaining('CRITICAL') }]);
});

const named = ENTRIES.map((entry) => [titleOf(entry), entry]);

describe.concurrent.each(named)('%s', (_, entry) => {
  let tocsin;
  let receiver;
  let postsBefore;
  let incidentsBefore;

  beforeAll(async () => {
    receiver = await entry.start();
    tocsin = await startWith(entry.type, receiver.settings);
  });

  afterAll(async () => {
    await tocsin?.stop();
    await receiver?.stop();
  });

  beforeEach(() => {
    receiver.heal();
    postsBefore = receiver.read().length;
    incidentsBefore = receiver.incidents?.length;
  });

  const posts = () => receiver.read().slice(postsBefore);
  const shown = () =>
    posts()
      .map((post) => post.shown.replaceAll('\u200b', ''))
      .join('\n');
  const incidentStates = () => receiver.incidents.slice(incidentsBefore).map(({ state }) => state);
  const report = (node, status = 'critical', fields = {}) =>
    tocsin.report('disk', status, { node, check: 'Disk', output: 'only 2% free', ...fields });
  const undelivered = async () =>
    (await tocsin.call('GET', '/v1/deliveries?state=dead,retrying,waiting')).items;

  /** The cases of one notifier share its app, so they take turns. None may break a limit or leave a debt. */
  function must(name, check) {
    it(name, { concurrent: false }, async ({ expect }) => {
      await check(expect);
      expect(receiver.violations?.splice(0) ?? []).toEqual([]);
      expect(await undelivered()).toEqual([]);
    });
  }

  const setTimeouts = (timeout) =>
    tocsin.configure({
      'notifiers/it/timeout': timeout,
      ...(entry.type === 'email' && { 'notifiers/it/accept-timeout': timeout }),
    });

  /** Reports a problem while the receiver fails, heals it, and gives `check` the delivery as the fault left it. */
  function mustSurvive(faultName, name, check, timeout = PATIENT) {
    if (entry.faults[faultName].impossible) return;
    must(name, async (expect) => {
      await setTimeouts(timeout);
      receiver.failAlways(entry.faults[faultName].fault);
      await report(`node-${faultName}`);
      const [delivery, ...others] = await undelivered();
      expect([delivery, others, posts()]).toMatchObject([{ attempts: 1 }, [], []]);
      receiver.heal();
      await setTimeouts(PATIENT);
      await check(expect, delivery);
      expect(posts().filter((post) => post.shown.includes(`node-${faultName}`))).toHaveLength(1);
    });
  }

  const retryByHand = ({ id }) => tocsin.call('POST', `/v1/deliveries/${id}/retry`);

  must('tells of a problem, its recovery, and the next problem', async (expect) => {
    for (const [status, words] of [
      ['critical', /critical/i],
      ['passing', /RECOVERED|passing/],
      ['critical', /critical/i],
    ]) {
      postsBefore = receiver.read().length;
      await report('node-plain', status);
      if (entry.incident && status === 'passing') continue;
      expect(shown()).toMatch(words);
      expect(shown()).toContain('node-plain');
      expect(shown()).toContain(entry.omitsOutput ? 'Disk' : 'only 2% free');
    }
    if (entry.incident) expect(incidentStates()).toEqual(['resolved', 'triggered']);
  });

  mustSurvive('throttled', 'waits as long as a 429 asks', async (expect) => {
    await tocsin.advance(`${RETRY_HINT_SECONDS - 1}s`);
    expect(posts()).toEqual([]);
    await tocsin.advance('2s');
  });

  mustSurvive('unavailable', 'retries a passing fault', async (expect, delivery) => {
    expect(delivery.state).toBe('retrying');
    await tocsin.advance('2s');
  });

  mustSurvive(
    'refused',
    'makes a dead letter of a refusal, with no secret in it',
    async (expect, delivery) => {
      expect(delivery).toMatchObject({ state: 'dead', error: expect.stringMatching(/not allowed|refused/) });
      await tocsin.advance('10m');
      expect(posts()).toEqual([]);
      const records = JSON.stringify([delivery, await tocsin.call('GET', '/v1/history'), tocsin.log.lines]);
      if (entry.secret) expect(records).not.toContain(entry.secret);
      await retryByHand(delivery);
    },
  );

  mustSurvive(
    'hang',
    'gives up on a hang, and tries again',
    async (expect, delivery) => {
      expect(delivery).toMatchObject({ state: 'retrying', error: 'no answer within 200ms' });
      await tocsin.advance('2s');
    },
    '200ms',
  );

  mustSurvive('hidden', 'sees a failure inside a 200', async (expect, delivery) => {
    expect(delivery.error).toContain('HTTP 200');
    await (delivery.state === 'dead' ? retryByHand(delivery) : tocsin.advance('2s'));
  });

  must('cuts 1 MB of multibyte output between characters, and says so', async (expect) => {
    const name = '障🔥'.repeat(140);
    const fields = {
      serviceId: name,
      service: name,
      checkId: name,
      check: name,
      tags: Array(30).fill('🔥'.repeat(40)),
    };
    await report('node-large', 'critical', { ...fields, output: 'é障🔥'.repeat(111_111) });
    expect(shown()).toContain(entry.omitsOutput ? name : 'é障🔥é障🔥');
    expect(shown()).not.toMatch(/\ufffd|\p{Cs}|\\ud[89a-f]/u);
    if (!entry.omitsOutput) expect(shown()).toMatch(/\d+ more (characters|bytes)/);
  });

  must("keeps a check's text as text", async (expect) => {
    await report('node-hostile', 'critical', {
      check: HOSTILE,
      output: HOSTILE,
      notes: HOSTILE,
      tags: ['@all'],
    });
    expect(shown()).toContain('<!channel> @all <script>alert(1)</script>');
    expect(posts().flatMap(({ live }) => live)).toEqual([]);
  });

  must('keeps links whole, and mends half a character', async (expect) => {
    const links = ['https://example.com/@ops/disk_full_now#a~b', 'http://example.com/d?a=$1&b=*|c'];
    const output = `<${links[0]}>\n${links[1]} https://example.com/@all \0 cut \ud83d`;
    await report('node-links', 'critical', { check: 'Disk \ud83d', output });
    expect(shown()).not.toMatch(/\p{Cs}|\\ud83d/u);
    expect(posts().flatMap(({ live }) => live)).toEqual([]);
    const texts = posts()
      .map((post) => post.shown.replaceAll('&amp;', '&'))
      .join();
    if (!entry.omitsOutput) for (const link of links) expect(texts).toContain(link);
    if (!entry.omitsOutput) expect(texts).not.toContain(`${links[0]}\\`);
  });

  must('sends nothing in a dry run, and shows no secret', async (expect) => {
    const result = JSON.stringify(await tocsin.call('POST', '/v1/notifiers/it/test', { dryRun: true }));
    expect(result).toMatch(/critical/i);
    if (entry.secret) expect(result).not.toContain(entry.secret);
    expect(posts()).toEqual([]);
  });

  if (entry.incident) {
    must('passes an acknowledgement on', async (expect) => {
      await report('node-acknowledged');
      const { items } = await tocsin.call('GET', '/v1/alerts');
      const { id } = items.find(({ node }) => node === 'node-acknowledged');
      await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
      expect(incidentStates()).toEqual(['acknowledged']);
    });

    must("never closes another check's incident", async (expect) => {
      const long = 'x'.repeat(600);
      const checks = [
        { serviceId: 'web', checkId: 'http' },
        { serviceId: 'web', checkId: 'tcp' },
        { serviceId: 'web', checkId: 'HTTP' },
        { serviceId: 'web-2', checkId: 'http' },
        { serviceId: 'web', checkId: 'http', datacenter: 'dc2' },
        { serviceId: '', service: '', checkId: 'web:http' },
        { serviceId: 'web', checkId: 'a/b?c#d %2F' },
        { serviceId: 'web', checkId: `${long}1` },
        { serviceId: 'web', checkId: `${long}2` },
      ].map((fields) => ({ service: 'web', ...fields }));
      for (const fields of checks) await report('node-alike', 'critical', fields);
      for (const [closing, fields] of checks.entries()) {
        await report('node-alike', 'passing', fields);
        expect(incidentStates()).toEqual(checks.map((_, at) => (at <= closing ? 'resolved' : 'triggered')));
      }
    });
  }

  if (!feedsPrograms(entry.type)) {
    must('tells of a storm in one digest', async (expect) => {
      const output = 'dial tcp db-7:5432: connect: connection refused';
      const checks = Array.from({ length: 30 }, (_, n) => ({ node: `s${n % 3}`, check: `c${n}`, output }));
      await tocsin.advance('2m');
      await tocsin.call(
        'POST',
        '/v1/webhooks/check',
        checks.map((check) => ({ ...check, status: 'critical' })),
      );
      await tocsin.advance('3s');
      expect(posts()).toHaveLength(1);
      expect(shown()).toContain('30 checks failing on 3 nodes: connection refused to db-7:5432');
      await tocsin.call(
        'POST',
        '/v1/webhooks/check',
        checks.map((check) => ({ ...check, status: 'passing' })),
      );
      await tocsin.advance('2m');
      if (entry.incident) expect(incidentStates()).toEqual(['resolved']);
      else expect(posts().at(-1).shown).toContain('RECOVERED: 30 checks on 3 nodes');
    });
  }

  must('accounts for each of 500 alerts at once', async (expect) => {
    const output = 'é障🔥 <&> '.repeat(40);
    const checks = Array.from({ length: 500 }, (_, n) => ({
      node: `many${n}x`,
      check: 'Disk',
      status: 'critical',
      output,
    }));
    await tocsin.configure({ 'delivery/storm': 'off' });
    await tocsin.call('POST', '/v1/webhooks/check', checks);
    const listed = new Set(shown().match(/many\d+x/g)).size;
    const counted = Number(/… and (\d+) more/.exec(shown())?.[1] ?? 0);
    expect(listed + counted).toBe(500);
    if (entry.incident) expect(incidentStates()).toEqual(Array(500).fill('triggered'));
  });
});
