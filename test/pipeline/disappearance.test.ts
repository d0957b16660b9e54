import { describe, expect, it } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const check = (CheckID: string, Status: string, more = {}) => ({ Node: 'web-1', CheckID, Status, ...more });
const ALIVE = check('serfHealth', 'passing');
const DISK = check('disk', 'critical');
const config = { 'checks/change-threshold': 10 };

async function withOpenAlert(query = '') {
  const tocsin = await startTocsin({ config });
  await tocsin.push([ALIVE, DISK], { index: 10, query });
  await tocsin.advance('10s');
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  return tocsin;
}

describe.concurrent('disappearance', () => {
  it('closes an alert as removed once absence from a complete listing has held, and frees its state', async () => {
    await using tocsin = await withOpenAlert();
    await tocsin.push([ALIVE], { index: 11 });
    await tocsin.restart('9s');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual(['hook: removed passing web-1/disk']);
    expect(tocsin.app.tracking.engine.table.records.size).toBe(1);
  });

  it('says nothing of a short absence, or of a failure that left before its threshold', async () => {
    await using tocsin = await withOpenAlert();
    await tocsin.push([ALIVE, check('load', 'critical')], { index: 11 });
    await tocsin.advance('9s');
    await tocsin.push([ALIVE, DISK], { index: 12 });
    await tocsin.advance('5m');
    expect(tocsin.sent()).toEqual([]);
  });

  it('counts no absence from a partial, faulty or foreign listing', async () => {
    await using tocsin = await withOpenAlert();
    await tocsin.push([ALIVE]);
    await tocsin.push([check('load', 'passing')], { index: 11 });
    await tocsin.push([], { index: 12 });
    await tocsin.push([ALIVE, check('disk', 'no such status')], { index: 13 });
    await tocsin.push([ALIVE], { index: 14, query: '?dc=dc2' });
    await tocsin.push([], { index: 15, query: '?snapshot=other' });
    await tocsin.advance('5m');
    expect(tocsin.sent()).toEqual([]);
  });

  it("leaves a webhook's checks out of Consul's listings", async () => {
    await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
    await tocsin.report('backup', 'critical');
    await tocsin.push([ALIVE], { index: 5 });
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/backup']);
  });

  it('follows a check from one named snapshot to another, in either order', async () => {
    await using tocsin = await withOpenAlert('?snapshot=critical');
    await tocsin.push([], { index: 11, query: '?snapshot=critical' });
    await tocsin.push([check('disk', 'warning')], { index: 11, query: '?snapshot=warning' });
    await tocsin.advance('10s');
    expect(tocsin.sent()).toEqual(['hook: problem warning web-1/disk']);
    await tocsin.push([DISK], { index: 12, query: '?snapshot=critical' });
    await tocsin.push([], { index: 12, query: '?snapshot=warning' });
    await tocsin.advance('10s');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.push([], { index: 13, query: '?snapshot=critical' });
    await tocsin.advance('10s');
    expect(tocsin.sent()).toEqual(['hook: removed passing web-1/disk']);
  });

  it('ignores a push that a newer one overtook, but not a rebuilt Consul', async () => {
    await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
    await tocsin.push([ALIVE, check('disk', 'passing')], { index: 5000 });
    await tocsin.push([ALIVE, check('disk', 'passing')], { index: 5002 });
    await tocsin.push([ALIVE, DISK], { index: 5001 });
    expect(tocsin.sent()).toEqual([]);
    await tocsin.push([ALIVE, DISK], { index: 7 });
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });

  it('writes no record for a listing that changed nothing', async () => {
    await using tocsin = await startTocsin();
    const listing = [ALIVE, ...Array.from({ length: 1200 }, (_, at) => check(`c${at}`, 'passing'))];
    const versions = () =>
      [...tocsin.app.tracking.engine.table.records.values()].map(({ version }) => version);
    await tocsin.push(listing, { index: 1 });
    const before = versions();
    await tocsin.push(listing.with(7, check('c6', 'warning')), { index: 2 });
    expect(versions().filter((version, at) => version !== before[at])).toHaveLength(1);
  });
});
