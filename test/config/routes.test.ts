import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startTocsin } from '../support/tocsin.js';
import {
  call,
  changesOf,
  items,
  kv,
  post,
  PREFIX,
  SECRET_URL,
  set,
  THRESHOLD,
  tocsin,
  values,
} from './api.js';

const MASK = '********';

describe("Consul's KV protocol", () => {
  test('answers as a recorded Consul did', async () => {
    const exchanges = readFileSync('test/fixtures/consul-http-api.jsonl', 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ about, request }) => request.path.startsWith('/v1/kv/') && !about.includes('ACL'));
    expect(exchanges).toHaveLength(11);
    const withoutIndexes = (text) => text.replace(/((?:Create|Modify)Index":)\d+/g, '$1');
    for (const { about, request, status, headers, body } of exchanges) {
      const reply = await call(request.method, request.path, request.body);
      const expected = body === '' ? '' : JSON.stringify(body);
      expect([about, reply.status, withoutIndexes(reply.text)]).toEqual([
        about,
        status,
        withoutIndexes(expected),
      ]);
      for (const name of Object.keys(headers).filter((header) => !header.includes('acl'))) {
        expect(reply.headers.get(name), `${about}: ${name}`).toMatch(
          name === 'x-consul-index' ? /^[1-9]\d*$/ : headers[name],
        );
      }
    }
    expect(Object.keys(await values())).toEqual(['checks/change-threshold', 'notif-profiles/']);
  });

  test.each([
    ['space', Buffer.from(' "Zürich"\r\n')],
    ['a byte-order mark', Buffer.from('\uFEFFZürich')],
    ['UTF-16', Buffer.from('\uFEFFZürich', 'utf16le')],
    ['Latin-1', Buffer.from('Zürich', 'latin1')],
  ])('a value with %s is understood, and comes back byte for byte', async (_, bytes) => {
    const key = 'notifiers/log/cluster-name';
    await kv('PUT', PREFIX + key, bytes);
    expect((await kv('GET', `${PREFIX}${key}?raw`)).bytes).toEqual(bytes);
    expect((await kv('GET', key)).json()).toMatchObject([{ Key: key, Value: bytes.toString('base64') }]);
    expect((await values())[key]).toContain('Zürich');
  });

  test('flags have 64 bits, and a put without them clears them', async () => {
    await kv('PUT', `${THRESHOLD}?flags=18446744073709551615`, '5');
    expect((await kv('GET', THRESHOLD)).text).toContain('"Flags":18446744073709551615,');
    await kv('PUT', THRESHOLD, '5');
    expect((await kv('GET', `${THRESHOLD}?pretty`)).text).toContain('"Flags": 0,');
  });

  test('of writers with the same index, one wins', async () => {
    await kv('PUT', `${THRESHOLD}?cas=0`, '5');
    const { index } = await kv('GET', THRESHOLD);
    const replies = await Promise.all(
      ['6', '7', '8'].map((value) => kv('PUT', `${THRESHOLD}?cas=${index}`, value)),
    );
    expect(replies.map(({ text }) => text).sort()).toEqual(['false', 'false', 'true']);
    expect((await kv('DELETE', `${THRESHOLD}?cas=${index}`)).text).toBe('false');
    const [{ CreateIndex, ModifyIndex }] = (await kv('GET', THRESHOLD)).json();
    expect(CreateIndex).toBe(index);
    expect((await kv('DELETE', `${THRESHOLD}?cas=${ModifyIndex}`)).text).toBe('true');
    expect(await values()).toEqual({});
  });

  test('lists from any prefix, with names of any script', async () => {
    const key = 'checks/blacklist/single/nœud 1/_/a?b#c%';
    await kv('PUT', encodeURIComponent(PREFIX + key));
    expect((await kv('GET', '?keys&separator=/')).json()).toEqual(['consul-alerts/']);
    expect((await kv('GET', 'consul-alerts/config?keys')).json()).toEqual([PREFIX + key]);
    expect((await kv('GET', 'checks/bl?keys')).json()).toEqual([key]);
  });

  test('a trailing slash keeps a listing or a deletion inside its folder', async () => {
    const nodes = 'checks/blacklist/nodes';
    await set({ [nodes]: '["^lab"]', [`${nodes}/a`]: '' });
    expect((await kv('GET', `${nodes}/?keys&separator=/`)).json()).toEqual([`${nodes}/a`]);
    await kv('DELETE', `${PREFIX}${nodes}/?recurse`);
    expect(await values()).toEqual({ [nodes]: '["^lab"]' });
  });

  test.each([
    ['PUT', THRESHOLD, 'soon', 400, 'checks/change-threshold: expected a number'],
    ['PUT', 'big', 'x'.repeat(512 * 1024 + 1), 413, 'big: the value is larger than 512 KiB'],
    ['PUT', 'k'.repeat(1025), '1', 400, 'the key is longer than 1 KiB'],
    ['PUT', '', '1', 400, 'the key is missing'],
    ['PUT', `${THRESHOLD}?flags=18446744073709551616`, '1', 400, 'flags: expected a whole number'],
    ['PUT', `${THRESHOLD}?acquire=session`, '1', 400, 'no sessions'],
    ['DELETE', '', undefined, 400, 'the key is missing'],
    ['DELETE', `${PREFIX}?recurse&cas=1`, undefined, 400, 'cannot be combined'],
    ['GET', `${THRESHOLD}?index=1&wait=soon`, undefined, 400, 'wait: expected'],
  ])('refusal %#', async (method, path, body, status, cause) => {
    const reply = await kv(method, path, body);
    expect([reply.status, reply.json().error, await values()]).toEqual([
      status,
      expect.stringContaining(cause),
      {},
    ]);
  });

  test('a doubtful key is stored, with a warning', async () => {
    const reply = await kv('PUT', 'consul-alerts/checks/node/日本/change-threshold', '5');
    expect(reply.text).toBe('true');
    expect(reply.headers.get('x-tocsin-warning')).toContain(
      String.raw`did you mean ${PREFIX}checks/node/\u65e5\u672c/`,
    );
  });

  test('a blocking read ends on a change to its own keys, or when its time is up', async () => {
    await kv('PUT', THRESHOLD, '5');
    const { index } = await kv('GET', THRESHOLD);
    const blocked = kv('GET', `${THRESHOLD}?raw&index=${index}`);
    expect(await kv('GET', `${PREFIX}?recurse&index=${index}&wait=100ms`)).toMatchObject({
      status: 200,
      index,
    });
    await kv('PUT', `${PREFIX}checks/enabled`, 'true');
    await kv('PUT', THRESHOLD, '6');
    expect(await blocked).toMatchObject({ text: '6', index: index + 2 });
    const deletion = kv('GET', `${THRESHOLD}?index=${index + 2}`);
    await kv('DELETE', THRESHOLD);
    expect(await deletion).toMatchObject({ status: 404, index: index + 3 });
  });

  test('a blocking read is answered when the daemon stops', async () => {
    const other = await startTocsin({ hooks: [] });
    const path = `/v1/kv/${THRESHOLD}?index=${other.app.config.snapshot.index}`;
    const blocked = call('GET', path, undefined, other);
    await call('GET', `${path}&wait=100ms`, undefined, other);
    await other.stop();
    expect((await blocked).status).toBe(404);
  });
});

describe('/v1/config', () => {
  const profile = (Interval, url) =>
    JSON.stringify({ Interval, varOverrides: { Slack: { URL: url, channel: '#db' } } });

  test('masks secrets, wherever they are', async () => {
    const { text } = await set({
      'heartbeat/url': SECRET_URL,
      'notifiers/slack/url': SECRET_URL,
      'notifiers/slack/channel': '#ops',
      'notifiers/email/password': '${env:SMTP}',
      'notifiers/email/pasword': 'marked-secret',
      'notifier/email/password': 'marked-secret',
      'notif-profiles/p': profile(1, SECRET_URL),
      'probes/p': JSON.stringify({
        http: 'http://127.0.0.1:1/',
        interval: '1h',
        disabled: true,
        Header: { a: ['marked-secret'] },
      }),
    });
    const listed = await items();
    expect(text + JSON.stringify(listed) + JSON.stringify(tocsin.log.lines)).not.toContain('marked-secret');
    expect(listed.filter(({ secret }) => !secret).map(({ value }) => value)).toEqual(['${env:SMTP}', '#ops']);
    expect((await values(''))['notif-profiles/p']).toBe(profile(1, MASK));
    expect(await values('?reveal&key=heartbeat/url')).toEqual({ 'heartbeat/url': SECRET_URL });
  });

  test('a mask that is sent back keeps its secret, and is never stored', async () => {
    await set({ 'notifiers/slack/url': SECRET_URL, 'notif-profiles/p': profile(1, SECRET_URL) });
    const reply = await set({ 'notifiers/slack/url': MASK, 'notif-profiles/p': profile(2, MASK) });
    expect(reply.json().difference).toEqual([
      { key: 'notif-profiles/p', action: 'change', before: profile(1, MASK), after: profile(2, MASK) },
    ]);
    for (const copy of [{ 'notifiers/email/password': MASK }, { 'notif-profiles/copy': profile(2, MASK) }]) {
      expect((await set(copy)).json().error).toContain('holds a mask where no secret is stored');
    }
    expect(await values()).toEqual({
      'notifiers/slack/url': SECRET_URL,
      'notif-profiles/p': profile(2, SECRET_URL),
    });
  });

  test('the second of two editors is refused whole', async () => {
    await set({ [THRESHOLD]: '5' });
    const [{ key, index }] = await items();
    expect((await post({ changes: [{ key, value: '6', index }] })).json().applied).toBe(true);
    const late = await post({
      changes: [
        { key: 'checks/enabled', value: 'no', index: 0 },
        { key, value: '7', index },
      ],
    });
    expect([late.status, late.json().error]).toEqual([
      409,
      expect.stringContaining(`${key}: someone else has changed`),
    ]);
    expect(await values()).toEqual({ [key]: '6' });
  });

  test('errors are a 400, and in a dry run a report', async () => {
    const changes = changesOf({ [THRESHOLD]: '5', 'checks/enabled': 'maybe', colour: 'red' });
    const report = { applied: false, errors: [{ key: 'checks/enabled' }], warnings: [{ key: 'colour' }] };
    const [trial, real] = [await post({ changes, dryRun: true }), await post({ changes })];
    expect([trial.status, trial.json(), real.status, real.json()]).toMatchObject([200, report, 400, report]);
    expect(await values()).toEqual({});
  });

  test('lists in pages', async () => {
    await set({ 'services/a': '{}', 'services/b': '{}', 'services/c': '{}', [THRESHOLD]: '5' });
    const page = async (cursor) =>
      (await call('GET', `/v1/config?prefix=services/&limit=2&cursor=${cursor}`)).json();
    const first = await page('');
    expect([first, await page(first.next)]).toMatchObject([
      { items: [{ key: 'services/a', source: 'local' }, { key: 'services/b' }] },
      { items: [{ key: 'services/c' }], next: null },
    ]);
  });
});
