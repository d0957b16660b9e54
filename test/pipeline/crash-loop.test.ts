import { describe, expect, it } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const ABSENT = 'absent';

/** With the default threshold of 60 s. `play` takes statuses with their seconds, and gives the messages. */
async function start(config = {}, fields = {}, others: object[] = []) {
  const tocsin = await startTocsin({ config });
  async function play(rounds: number, ...steps: [status: string, seconds: number][]) {
    for (const [status, seconds] of Array(rounds).fill(steps).flat()) {
      const checks = status === ABSENT ? [] : [{ node: 'n1', check: 'job', status, ...fields }];
      await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', [...checks, ...others]);
      await tocsin.advance(seconds * 1000);
    }
    return tocsin
      .alerts()
      .map(({ kind, status, flapping }) => `${kind} ${status}${flapping ? ' flapping' : ''}`);
  }
  return Object.assign(tocsin, { play });
}

describe.concurrent('a crash loop', () => {
  it('is announced once it has failed for over 200 of 300 s, once, and recovers after a threshold', async () => {
    await using tocsin = await start();
    expect(await tocsin.play(4, ['critical', 45], ['passing', 10])).toEqual([]);
    await tocsin.restart();
    expect(await tocsin.play(1, ['critical', 20])).toEqual([]);
    expect(await tocsin.play(1, ['critical', 0.001])).toEqual(['problem critical flapping']);
    expect(await tocsin.play(3, ['passing', 59], ['critical', 70])).toEqual([]);
    expect(await tocsin.play(1, ['passing', 60])).toEqual(['recovery passing']);
    expect(await tocsin.play(1, ['critical', 59], ['passing', 60])).toEqual([]);
  });

  it('takes a short absence for part of the failure, and a long one for its end', async () => {
    await using tocsin = await start();
    expect(await tocsin.play(6, ['critical', 10], [ABSENT, 40])).toEqual(['problem critical flapping']);
    expect(await tocsin.play(1, [ABSENT, 20])).toEqual(['removed passing']);
  });

  it('takes an open warning to critical', async () => {
    await using tocsin = await start();
    expect(await tocsin.play(1, ['warning', 60])).toEqual(['problem warning']);
    expect(await tocsin.play(5, ['critical', 50], ['passing', 5])).toEqual(['problem critical flapping']);
  });

  it('is seen under a service-level alert, where the other instances pass', async () => {
    const healthy = { node: 'n2', service: 'web', check: 'job', status: 'passing' };
    await using tocsin = await start({ 'services/web': {} }, { service: 'web' }, [healthy]);
    expect(await tocsin.play(7, ['critical', 10], [ABSENT, 40])).toEqual(['problem critical']);
  });

  it('keeps a small record, however fast it turns', async () => {
    await using tocsin = await start();
    expect(await tocsin.play(30, ['warning', 7], ['passing', 1])).toEqual(['problem warning flapping']);
    const [{ spells }] = tocsin.app.tracking.engine.table.records.values();
    expect(spells).toHaveLength(24);
  });

  it.each([
    ['a check that fails two thirds of the time', {}, ['critical', 40], ['passing', 20]],
    ['a passing check that comes and goes', {}, [ABSENT, 50], ['passing', 5]],
    ['checks/crash-loops=false', { 'checks/crash-loops': false }, ['critical', 50], [ABSENT, 5]],
  ])('is not announced for %s', async (_, config, first, second) => {
    await using tocsin = await start(config);
    expect(await tocsin.play(7, first, second)).toEqual([]);
  });
});
