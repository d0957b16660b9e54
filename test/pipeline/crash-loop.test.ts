import { describe, expect, it } from 'vitest';
import { confirm, pendingChange } from '../../src/tracking/confirm.js';
import { firstSeen, observe, observeAbsence } from '../../src/tracking/observe.js';
import { compile } from '../config/support.js';
import { startTocsin } from '../support/tocsin.js';

const ABSENT = 'absent';
type Step = [status: string, seconds: number];
const times = (rounds: number, ...steps: Step[]): Step[] => Array(rounds).fill(steps).flat();

describe.concurrent('a crash loop', () => {
  async function start(config = {}, fields = {}, others: object[] = []) {
    const tocsin = await startTocsin({ config });
    async function play(...steps: Step[]) {
      for (const [status, seconds] of steps) {
        const checks = status === ABSENT ? [] : [{ node: 'n1', check: 'job', status, ...fields }];
        await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', [...checks, ...others]);
        await tocsin.advance(seconds * 1000);
      }
      return tocsin.alerts().map(({ kind, flapping }) => (flapping ? `${kind}, flapping` : kind));
    }
    return Object.assign(tocsin, { play });
  }

  it('is announced once, across a restart, and recovers when passing has held', async () => {
    await using tocsin = await start();
    expect(await tocsin.play(...times(3, ['critical', 50], [ABSENT, 10]))).toEqual([]);
    await tocsin.restart();
    expect(await tocsin.play(['critical', 21])).toEqual(['problem, flapping']);
    expect(await tocsin.play(['passing', 59], ['critical', 200])).toEqual([]);
    expect(await tocsin.play(['passing', 60])).toEqual(['recovery']);
  });

  it('is seen under a service-level alert, where the other instances pass', async () => {
    const healthy = { node: 'n2', service: 'web', check: 'job', status: 'passing' };
    await using tocsin = await start({ 'services/web': {} }, { service: 'web' }, [healthy]);
    expect(await tocsin.play(...times(5, ['critical', 10], [ABSENT, 50]))).toEqual(['problem']);
  });
});

describe('with a threshold of 60 s', () => {
  /** Gives each confirmed change with its second, and the record. */
  async function track(steps: Step[], settings = {}) {
    const moment = { now: 0, events: [], config: await compile(settings) };
    const check = (status) => ({ node: 'n1', serviceId: '', checkId: 'job', tags: [], labels: {}, status });
    const record = firstSeen({ id: 'job', origin: 'webhook', check: check('passing') }, undefined, moment);
    const changes: string[] = [];
    for (const [status, seconds] of steps) {
      if (status === ABSENT) observeAbsence(record, moment);
      else observe(record, check(status), moment);
      moment.now += seconds * 1000;
      for (let next; (next = pendingChange(record, moment.config)) && next.at <= moment.now;) {
        confirm(record, next, moment);
        changes.push(`${next.at / 1000} ${next.cause} ${next.status}`);
      }
    }
    return { changes, record };
  }
  const LOOP = times(5, ['critical', 45], ['passing', 10]);

  it.each<[string, Step[], string[]]>([
    ['over 200 of 300 s make a loop', LOOP, ['240.001 looping critical']],
    ['two thirds make none', times(20, ['critical', 40], ['passing', 20]), []],
    ['warnings make a warning', times(5, ['warning', 45], ['passing', 10]), ['240.001 looping warning']],
    [
      'a short absence is part of the failure, and a long one ends it',
      [...times(5, ['critical', 10], [ABSENT, 40]), [ABSENT, 20]],
      ['200.001 looping critical', '270 absent passing'],
    ],
    ['a passing check may come and go', times(20, [ABSENT, 50], ['passing', 5]), []],
    [
      'a loop takes an open warning to critical',
      [['warning', 60], ...LOOP],
      ['60 held warning', '300.001 looping critical'],
    ],
    [
      'a blip after a recovery is no loop',
      [...LOOP, ['passing', 50], ['critical', 59], ['passing', 60]],
      ['240.001 looping critical', '325 held passing'],
    ],
  ])('%s', async (_, steps, expected) => {
    expect((await track(steps)).changes).toEqual(expected);
  });

  it('checks/crash-loops=false announces none', async () => {
    expect((await track(LOOP, { 'checks/crash-loops': 'false' })).changes).toEqual([]);
  });

  it('a fast loop keeps a small record, and is timed as exactly', async () => {
    const { changes, record } = await track(times(400, ['critical', 0.8], ['passing', 0.2]));
    expect(changes).toEqual(['250.001 looping critical']);
    expect(record.spells).toHaveLength(24);
  });
});
