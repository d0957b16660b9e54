import { describe, expect, it, onTestFinished } from 'vitest';
import { DAY } from '../../src/lib/duration.js';
import { alertId } from '../../src/model/check.js';
import type { JournalEntry } from '../../src/model/journal.js';
import { Journal } from '../../src/state/journal/journal.js';
import { lineOf, parseTrack } from '../../src/state/journal/lines.js';
import { readJournal } from '../../src/state/journal/reader.js';
import { fairLength } from '../../src/state/journal/trim.js';
import { openTestStore } from '../support/redis.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';

const idOf = (checkId: string) => alertId({ datacenter: 'dc1', node: 'web-1', serviceId: '', checkId });

async function journalOf(tocsin: Tocsin, bounds?: ConstructorParameters<typeof Journal>[1]) {
  const store = await openTestStore(tocsin.options.namespace);
  onTestFinished(() => store.close());
  const parts = {
    store,
    clock: tocsin.clock,
    retentionMs: () => tocsin.app.config.current.retentionMs,
    isKnown: (id: string) => tocsin.app.tracking.engine.table.get(id) !== undefined,
  };
  const journal = new Journal(parts, bounds);
  async function tracks() {
    const all = new Map<string, string>();
    for await (const page of readJournal(store)) for (const [id, lines] of page) all.set(id, lines);
    return all;
  }
  const words = (entry: JournalEntry) => (entry.kind === 'change' ? entry.to : entry.kind);
  return {
    store,
    tracks,
    story: async (checkId: string) => parseTrack((await tracks()).get(idOf(checkId)) ?? '').map(words),
    async maintain() {
      await journal.maintain();
      await journal.maintain();
    },
  };
}

const flap = (tocsin: Tocsin, checkId: string, times: number, statuses = ['critical', 'passing']) =>
  tocsin.call(
    'POST',
    '/v1/webhooks/check',
    Array.from({ length: times }, (_, at) => ({ node: 'web-1', checkId, status: statuses[at % 2] })),
  );

describe('the journal', () => {
  it('reads each kind of entry as it was written', () => {
    const entries: JournalEntry[] = [
      { at: 1, kind: 'change', from: 'none', to: 'warning', was: { labels: { a: 'two\nlines "ü"' } } },
      { at: 2, kind: 'opened', status: 'warning', since: 1 },
      { at: 3, kind: 'paged', status: 'warning', destination: 'on call', shared: 'a-b_c' },
      { at: 4, kind: 'acknowledged', author: 'a b' },
      { at: 5, kind: 'unacknowledged' },
      { at: 6, kind: 'cut' },
      { at: 7, kind: 'left', was: { node: 'n' } },
      { at: 8, kind: 'closed', since: 9 },
      { at: 9, kind: 'silence', json: '{"id":"a"}' },
    ];
    expect(parseTrack(`${entries.map(lineOf).join('')}z1 of a later version\n`)).toEqual(entries);
  });

  it('holds blips, is the same sorted and unsorted, and takes nothing for a change of output', async () => {
    await using tocsin = await startTocsin();
    const journal = await journalOf(tocsin);
    await flap(tocsin, 'disk', 3);
    await tocsin.advance('1m');
    await journal.maintain();
    await tocsin.report('disk', 'critical', { output: 'fuller' });
    expect(await journal.store.redis.xlen(journal.store.key('journal:inbox'))).toBe(0);
    await tocsin.report('disk', 'passing');
    const story = ['critical', 'passing', 'critical', 'opened', 'paged', 'passing'];
    expect(await journal.story('disk')).toEqual(story);
    await journal.maintain();
    expect(await journal.story('disk')).toEqual(story);
    expect(tocsin.sent()).toHaveLength(1);
  });

  it('forgets what is older than the retention, but not the start of an open alert', async () => {
    await using tocsin = await startTocsin({ config: { 'history/retention': '2d' } });
    const journal = await journalOf(tocsin);
    await flap(tocsin, 'blip', 2);
    await flap(tocsin, 'open', 3);
    await journal.maintain();
    await tocsin.advance('3d');
    await journal.maintain();
    expect(await journal.story('blip')).toEqual([]);
    expect(await journal.story('open')).toEqual(['critical', 'opened', 'paged']);

    await tocsin.configure({ 'history/retention': '30d' });
    expect(await tocsin.app.journal.reach()).toBe(tocsin.clock.now() - 2 * DAY);
    await tocsin.configure({ 'history/retention': 0 });
    await tocsin.report('blip', 'warning');
    await journal.maintain();
    expect((await journal.tracks()).size).toBe(0);
    expect(tocsin.sent()).toHaveLength(1);
  });

  it('cuts only the checks that flap, keeps how their open alert began, and says so', async () => {
    await using tocsin = await startTocsin();
    const journal = await journalOf(tocsin, { bytes: 10_000, trackBytes: 1000, leastTrackBytes: 100 });
    await flap(tocsin, 'calm', 2);
    await tocsin.report('wild', 'critical');
    await tocsin.advance('1m');
    await flap(tocsin, 'wild', 400, ['warning', 'critical']);
    await journal.maintain();
    expect(await journal.story('calm')).toEqual(['critical', 'passing']);
    expect((await journal.story('wild')).slice(0, 4)).toEqual(['critical', 'opened', 'paged', 'cut']);
    expect((await journal.tracks()).get(idOf('wild'))?.length).toBeLessThan(1000);
    expect((await tocsin.call('GET', '/v1/report')).warning).toMatch(/^One check changed so often/);
    expect(tocsin.sent()).toHaveLength(1);
  });

  it('stays within its size when checks come and go, by dropping those that left first', async () => {
    await using tocsin = await startTocsin();
    const journal = await journalOf(tocsin, { bytes: 1200, trackBytes: 1000, leastTrackBytes: 400 });
    await flap(tocsin, 'calm', 2);
    for (let job = 0; job < 8; job++) {
      await tocsin.report(`job-${job}`, 'passing');
      await tocsin.call('DELETE', `/v1/checks/${idOf(`job-${job}`)}`);
      await tocsin.advance('1s');
    }
    await journal.maintain();
    expect([...(await journal.tracks()).keys()].sort()).toEqual(
      ['calm', 'job-4', 'job-5', 'job-6', 'job-7'].map(idOf).sort(),
    );
  });

  it("gives an alert's history once other events have pushed it out", async () => {
    await using tocsin = await startTocsin();
    const { store } = await journalOf(tocsin);
    await tocsin.report('disk', 'critical');
    await tocsin.advance('1h');
    await tocsin.call('POST', `/v1/alerts/${idOf('disk')}/ack`);
    await store.redis.xtrim(store.key('history'), 'MAXLEN', 1);
    const page = (cursor = '') =>
      tocsin.call('GET', `/v1/history?alert=${idOf('disk')}&limit=2&cursor=${cursor}`);
    const first = await page();
    const second = await page(first.next);
    const types = [...first.items, ...second.items].map(({ type }) => type);
    expect([types, second.next]).toEqual([['acknowledged', 'delivered', 'confirmed', 'pending'], null]);
    const { lastSent } = await tocsin.call('POST', '/v1/explain', { id: idOf('disk') });
    expect(lastSent).toMatchObject([{ notifier: 'hook', state: 'delivered', status: 'critical' }]);
    expect(tocsin.sent()).toHaveLength(1);
  });

  it('shares its room so that short tracks lose nothing', () => {
    expect(fairLength([10, 500, 20, 900], 430)).toBe(200);
    expect(fairLength([10, 20], 30)).toBe(Infinity);
  });
});
