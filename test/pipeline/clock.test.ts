/** No wait is longer than its own length, and no timer is lost, whatever the wall clock does. */
import { describe, expect, it } from 'vitest';
import { HOUR, MINUTE, SECOND } from '../../src/lib/duration.js';
import { SteadyClock } from '../../src/lib/steady-clock.js';
import { Timekeeper } from '../../src/redis/timekeeper.js';
import { freshNamespace, openTestStore, recordingLog } from '../support/redis.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { only } from './settings.js';

describe('the steady clock', () => {
  function machine() {
    const time = { wall: 1000 * HOUR, monotonic: 0, suspended: 0 };
    const timers = new Set<{ at: number; callback: () => void }>();
    const clock = new SteadyClock({
      wall: () => time.wall,
      monotonic: () => time.monotonic,
      suspended: () => time.suspended,
      after(ms, callback) {
        const timer = { at: time.monotonic + ms, callback };
        timers.add(timer);
        return () => void timers.delete(timer);
      },
    });
    const [start, fired] = [clock.now(), [] as number[]];
    clock.at(start + MINUTE, () => fired.push(clock.now() - start));
    function pass(ms: number) {
      time.wall += ms;
      time.monotonic += ms;
      for (const timer of [...timers])
        if (timer.at <= time.monotonic && timers.delete(timer)) timer.callback();
    }
    return { time, clock, fired, pass };
  }

  it.each([-HOUR, -200, 200, HOUR])('leaves out a step of %d ms', (step) => {
    const { time, clock, fired, pass } = machine();
    time.wall += step;
    pass(MINUTE - 1);
    expect([clock.wallOffset, fired]).toEqual([step, []]);
    pass(1);
    expect(fired).toEqual([MINUTE]);
  });

  it('does not run backwards for a step too small to notice', () => {
    const { time, clock } = machine();
    time.wall -= 50;
    expect(clock.now()).toBe(1000 * HOUR);
  });

  it.each([0, -HOUR])('counts a suspend as time, beside a step of %d ms', (step) => {
    const { time, clock, fired, pass } = machine();
    time.wall += 2 * HOUR + step;
    time.suspended += 2 * HOUR;
    expect(clock.wallOffset).toBe(step);
    pass(0);
    expect(fired).toEqual([2 * HOUR]);
  });
});

describe.concurrent('the time of a namespace', () => {
  /** Real time, plus these errors. Redis's clock is shifted where the timekeeper reads it. */
  async function instance(
    namespace: string,
    errors: { wall?: number; monotonic?: number; redis?: number } = {},
  ) {
    const store = await openTestStore(namespace);
    const script = async (lua, keys, args) => {
      const reply = await store.script(lua, keys, args);
      return lua.includes('TIME') ? [reply[0] + (errors.redis ?? 0), reply[1]] : reply;
    };
    const clock = new SteadyClock({
      wall: () => Date.now() + (errors.wall ?? 0),
      monotonic: () => performance.now() + (errors.monotonic ?? 0),
      after: () => () => undefined,
    });
    const log = recordingLog();
    const shifted = { ...store, key: (name) => store.key(name), run: (work) => store.run(work), script };
    const keeper = await Timekeeper.start(shifted, clock, log);
    /** How far the steady time is from the true one, to the minute. */
    const minutesOff = () => Math.round((clock.now() - Date.now()) / MINUTE) + 0;
    const stop = () => keeper.stop().then(() => store.close());
    return { store, clock, keeper, log, errors, minutesOff, stop, [Symbol.asyncDispose]: stop };
  }

  it.for([-HOUR, HOUR])('is taken up by an instance whose clock is %d ms off', async (wall) => {
    const namespace = freshNamespace();
    await using first = await instance(namespace);
    await using second = await instance(namespace, { wall });
    expect([first.minutesOff(), second.minutesOff()]).toEqual([0, 0]);
  });

  it.for([-HOUR, HOUR])("survives a step of %d ms on Redis's machine, and a restart", async (step) => {
    const namespace = freshNamespace();
    const first = await instance(namespace);
    Object.assign(first.errors, { wall: step, redis: step });
    await until(() => expect(first.log.lines[0]?.message).toMatch(/^the clock was set \w+ by 1h/));
    await until(async () =>
      expect(await first.store.redis.hget(first.store.key('clock'), 'wallOffset')).not.toBe('0'),
    );
    await using second = await instance(namespace, first.errors);
    await first.stop();
    expect(second.minutesOff()).toBe(0);
    expect(second.clock.wallOffset).toBe(first.clock.wallOffset);
  });

  it('counts the time for which nothing ran', async () => {
    const namespace = freshNamespace();
    await (await instance(namespace)).stop();
    await using later = await instance(namespace, { wall: HOUR, redis: HOUR });
    expect(later.minutesOff()).toBe(60);
  });

  it.for(['running', 'down'])("mends Redis's expiries after a step back while %s", async (state) => {
    const namespace = freshNamespace();
    let running = await instance(namespace);
    const keys = ['queue:q:stalled-check', 'set-after-the-step'].map((name) => running.store.key(name));
    await running.store.redis.set(keys[0], '', 'PX', HOUR + 2 * SECOND);
    await running.store.redis.set(`other-${namespace}`, '', 'PX', HOUR);
    await running.store.redis.set(keys[1], '', 'PX', 30 * MINUTE);
    if (state === 'down') await running.stop();
    Object.assign(running.errors, { wall: -HOUR, redis: -HOUR });
    if (state === 'down') running = await instance(namespace, running.errors);
    await using after = running;
    await until(async () => expect(await after.store.redis.pttl(keys[0])).toBeLessThanOrEqual(7 * SECOND));
    expect(await after.store.redis.exists(keys[1])).toBe(1);
    expect(await after.store.redis.pttl(`other-${namespace}`)).toBeGreaterThan(50 * MINUTE);
    expect(after.minutesOff()).toBe(0);
  });

  it('brings an instance whose machine was paused up to the others', async () => {
    const namespace = freshNamespace();
    await using steady = await instance(namespace);
    await using paused = await instance(namespace);
    // Ten minutes pass, of which the paused machine learns only when its wall clock is set right.
    Object.assign(steady.errors, { wall: 10 * MINUTE, monotonic: 10 * MINUTE, redis: 10 * MINUTE });
    Object.assign(paused.errors, { wall: 10 * MINUTE, redis: 10 * MINUTE });
    expect(paused.minutesOff()).toBe(0);
    steady.keeper.noteWrite();
    await until(() => expect([steady.minutesOff(), paused.minutesOff()]).toEqual([10, 10]));
  });
});

// One after the other, since a process shows its times by one clock.
describe('when the wall clock is set', () => {
  const iso = (time: number) => new Date(time).toISOString();

  it.each([-24 * HOUR, 24 * HOUR])(
    'by %d ms, waits keep their length and show the new time',
    async (step) => {
      await using tocsin = await startTocsin();
      const start = tocsin.clock.now() + step;
      await tocsin.call('POST', '/v1/silences', { match: { checkId: 'load' }, duration: '2m' });
      for (const check of ['disk', 'load']) await tocsin.report(check, 'critical');
      tocsin.clock.stepWall(step);
      await tocsin.call('POST', '/v1/silences', {
        match: { checkId: 'load' },
        endsAt: iso(start + 3 * MINUTE),
      });
      const { items } = await tocsin.call('GET', '/v1/silences');
      expect(items.map(({ endsAt }) => endsAt).sort()).toEqual([2, 3].map((n) => iso(start + n * MINUTE)));
      expect((await tocsin.call('POST', '/v1/explain', { q: 'disk' })).summary).toContain('another 1m');
      await tocsin.advance(MINUTE);
      expect(tocsin.alerts()).toMatchObject([{ checkId: 'disk', since: iso(start) }]);
      const history = await tocsin.call(
        'GET',
        `/v1/history?type=confirmed&until=${iso(start + MINUTE)}&since=${iso(start)}`,
      );
      expect(history.items).toHaveLength(2);
      await tocsin.advance(2 * MINUTE - 1);
      expect(tocsin.sent()).toEqual([]);
      await tocsin.advance(1);
      expect(tocsin.sent()).toEqual(['hook: problem critical web-1/load']);
    },
  );

  it('time windows follow it at once', async () => {
    const config = {
      'checks/change-threshold': 0,
      'windows/noon': { from: '12:00', to: '13:00' },
      'notif-profiles/default': only('hook'),
      'notif-profiles/noon': only('noon'),
      routes: [{ match: {}, during: 'noon', profile: 'noon' }],
    };
    await using tocsin = await startTocsin({ config, hooks: ['hook', 'noon'] });
    await tocsin.call('POST', '/v1/silences', { match: { checkId: 'disk' }, during: 'noon' });
    await tocsin.report('disk', 'critical');
    tocsin.clock.stepWall(HOUR - 30 * SECOND);
    await tocsin.advance(30 * SECOND - 1);
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance(1);
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });
});
