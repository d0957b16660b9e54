/** Accidents at their full size, against a daemon with a heap of 512 MB. After each it must page, and after a restart too. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startDaemon, temporaryFolder } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';
import { until } from '../support/until.js';

const MIB = 1024 * 1024;
const WAIT_MS = 120_000;
const NESTED_EACH = readFileSync(new URL('../fixtures/input/nested-each.hbs', import.meta.url), 'utf8');

type Post = (path: string, body: unknown, method?: string) => Promise<{ status: number; text: string }>;

const listOf = <Item>(length: number, item: (n: number) => Item) => Array.from({ length }, (_, n) => item(n));

async function fillUp(post: Post, checksAtOnce: number, fields: object) {
  for (let run = 0; ; run++) {
    const checks = listOf(checksAtOnce, (n) => ({ node: 'cron', check: `backup-${run}-${n}`, ...fields }));
    const { status, text } = await post('webhooks/check', checks);
    if (status !== 200)
      return expect([status, text]).toEqual([429, expect.stringContaining('tocsin forget')]);
  }
}

const ACCIDENTS: Record<string, (post: Post, receiver: string) => Promise<unknown>> = {
  'a new name at each run': (post) => fillUp(post, 20_000, { status: 'passing' }),

  'a new name at each run, failing with 16 KB of output': (post) =>
    fillUp(post, 500, { status: 'critical', output: 'x'.repeat(16_000) }),

  async 'four pushes of 101 MiB at once'(post) {
    const Output = 'x'.repeat(MIB / 8);
    const body = JSON.stringify(
      listOf(808, (n) => ({ Node: `n${n}`, CheckID: 'c', Status: 'passing', Output })),
    );
    const replies = await Promise.all(listOf(4, () => post('process/checks', body)));
    const statuses = replies.map(({ status }) => status);
    expect(statuses.filter((status) => status !== 503)).toSatisfy(
      (taken) => taken.length > 0 && taken.every((status) => status === 200),
    );
  },

  async 'a template with a loop in a loop, and 3,000 alerts'(post, receiver) {
    const settings = { url: `${receiver}/slack`, 'body-template': NESTED_EACH, enabled: 'true' };
    for (const [key, value] of Object.entries(settings))
      await post(`kv/notifiers/slack/${key}`, value, 'PUT');
    await post(
      'webhooks/check',
      listOf(3000, (n) => ({ node: `n${n}`, check: 'c', status: 'critical' })),
    );
    await until(async () => {
      const { text } = await post('history?notifier=slack&type=delivered&limit=1', undefined, 'GET');
      expect(text).toContain('body-template');
    }, WAIT_MS);
  },

  async 'a million labels, a million tags and 300 abandoned uploads'(post) {
    const tags = listOf(1_000_000, (n) => `t${n}`);
    for (const fields of [{ tags }, { labels: Object.fromEntries(tags.map((tag) => [tag, ''])) }]) {
      const { text } = await post('webhooks/check', { check: 'c', status: 'critical', ...fields });
      expect(text).toContain('first 256');
    }
    const uploads = await Promise.all(listOf(300, () => post('config/uploads', ' '.repeat(MIB / 2))));
    expect(uploads.filter(({ status }) => status === 200)).toHaveLength(8);
  },
};

test.for(Object.entries(ACCIDENTS))('%s', { timeout: 3 * WAIT_MS }, async ([, accident]) => {
  const paged: string[] = [];
  const receiver = await forThisTest(
    startServer({
      handle({ json }) {
        for (const { node, kind } of json.alerts ?? []) if (node === 'db-1') paged.push(kind);
        return { status: 200, body: 'ok' };
      },
    }),
  );
  const folder = temporaryFolder();
  const start = () =>
    startDaemon(['--data-dir', folder], { env: { NODE_OPTIONS: '--max-old-space-size=512' } });
  let daemon = await start();
  const post: Post = async (path, body, method = 'POST') => {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const reply = await fetch(`${daemon.url}/v1/${path}`, { method, body: text });
    return { status: reply.status, text: await reply.text() };
  };
  const report = (status: string) => post('webhooks/check', { node: 'db-1', check: 'disk', status });
  await post('kv/checks/change-threshold', '0', 'PUT');
  await post('kv/notifiers/log/path', `${folder}/alerts.log`, 'PUT');
  await post('kv/notifiers/webhook/url', receiver.url, 'PUT');
  await post('kv/notifiers/webhook/enabled', 'true', 'PUT');
  await report('passing');

  await accident(post, receiver.url);
  await report('critical');
  await until(() => expect(paged).toEqual(['problem']), WAIT_MS);
  expect(await daemon.stop()).toMatchObject({ code: 0 });
  daemon = await start();
  await report('passing');
  await until(() => expect(paged).toEqual(['problem', 'recovery']), WAIT_MS);
  await daemon.stop();
});
