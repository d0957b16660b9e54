/**
 * Gives a namespace one steady time, across restarts and instances. Redis holds a mark: a steady time, and
 * what Redis's own clock said at that moment. An instance that starts reckons from the mark, whatever its
 * wall clock says. One that runs trusts its own steady time, and writes a new mark when the old one disagrees.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { formatDuration, MINUTE, SECOND } from '../lib/duration.js';
import type { Logger } from '../lib/logger.js';
import { logFailure, repeat } from '../lib/repeat.js';
import type { SteadyClock } from '../lib/steady-clock.js';
import type { Stoppable } from '../lib/stoppable.js';
import { shortenExpiries } from './expiries.js';
import type { Store } from './store.js';

export const CLOCK_KEY = 'clock';
const LOOK_MS = 500;
const STOP_WAIT_MS = 500;
/** Clocks that are closer than this agree. */
const TOLERANCE_MS = 500;
/** A mark is also the earliest time at which to resume, so it is renewed: seldom, unless there is news. */
const RENEW_IDLE_MS = MINUTE;
const RENEW_BUSY_MS = SECOND;

const markSchema = z.object({ steady: z.number(), redis: z.number(), wallOffset: z.number() });
type Mark = z.output<typeof markSchema>;

/** Lua that sets `now` to Redis's own time, in milliseconds. */
export const REDIS_NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/** Lua that sets `now` to the steady time. `key` is the Lua expression for the full name of CLOCK_KEY. */
export const steadyNowLua = (key: string) => `${REDIS_NOW}
local mark = redis.call('HMGET', ${key}, 'steady', 'redis')
if mark[1] then now = mark[1] + math.max(0, now - mark[2]) end`;

/**
 * KEYS  the mark
 * Gives {Redis's time, the mark's fields}
 */
const READ = `${REDIS_NOW}
return {now, redis.call('HMGET', KEYS[1], 'steady', 'redis', 'wallOffset')}`;

interface Reading {
  mark?: Mark;
  redis: number;
  /** Our steady time before and after Redis told its own. */
  asked: number;
  answered: number;
}

const reckon = (mark: Mark, redis: number) => mark.steady + Math.max(0, redis - mark.redis);

export class Timekeeper implements Stoppable {
  #last: Reading;
  #wallOffset: number;
  #markedAt = -Infinity;
  #hasNews = false;
  /** How far Redis's clock has gone back since its expiries were last mended. */
  #setBackMs = 0;
  #looking: Promise<void> | undefined;
  readonly #polling: Stoppable;
  readonly #store: Store;
  readonly #clock: SteadyClock;
  readonly #log: Logger;

  /** Call it before anything reads the clock. */
  static async start(store: Store, clock: SteadyClock, log: Logger): Promise<Timekeeper> {
    const { mark, redis, asked } = await read(store, clock);
    if (mark) {
      const now = clock.now();
      const offset = now + clock.wallOffset - reckon(mark, redis);
      const slack = TOLERANCE_MS / 2;
      // Keeping a known offset that fits makes every run and instance show the same times.
      const fits = (known: number) => known <= offset + slack && known >= offset - (now - asked) - slack;
      clock.setWallOffset([mark.wallOffset, 0].find(fits) ?? offset);
    }
    const keeper = new Timekeeper(store, clock, log, await read(store, clock));
    if (mark && redis < mark.redis) keeper.#setBackMs = mark.redis - redis + RENEW_IDLE_MS;
    await keeper.#look();
    return keeper;
  }

  constructor(store: Store, clock: SteadyClock, log: Logger, first: Reading) {
    this.#store = store;
    this.#clock = clock;
    this.#log = log;
    this.#last = first;
    this.#wallOffset = clock.wallOffset;
    this.#polling = repeat('keeping time', LOOK_MS, log, () => this.#look());
  }

  /** Says that a time has just been stored, which a later run must not take for the future. */
  noteWrite(): void {
    if (this.#hasNews) return;
    this.#hasNews = true;
    if (this.#clock.now() - this.#markedAt >= RENEW_BUSY_MS) void this.#look();
  }

  /** Moves on to a time that is known to have come, such as that of a record. */
  notBefore(time: number): void {
    const behind = Math.ceil(time - this.#clock.now());
    if (behind <= 0) return;
    this.#clock.setWallOffset(this.#clock.wallOffset - behind);
    this.#wallOffset -= behind;
    const { asked, answered } = this.#last;
    this.#last = { ...this.#last, asked: asked + behind, answered: answered + behind };
  }

  async stop(): Promise<void> {
    const lastMark = this.#polling.stop().then(async () => {
      await this.#looking;
      this.#markedAt = -Infinity;
      await this.#look();
    });
    await Promise.race([lastMark, sleep(STOP_WAIT_MS, undefined, { ref: false })]);
  }

  #look(): Promise<void> {
    return (this.#looking ??= this.#compare()
      .catch((error: unknown) => logFailure(this.#log, 'keeping time', error))
      .finally(() => (this.#looking = undefined)));
  }

  async #compare(): Promise<void> {
    const stepped = this.#reportStep();
    const reading = await read(this.#store, this.#clock);
    const last = this.#last;
    const { mark, redis, asked, answered } = (this.#last = reading);
    const lost = asked - last.answered - (redis - last.redis);
    if (lost > TOLERANCE_MS) this.#setBackMs += lost;

    // Another instance has seen more time pass, as when this machine was paused. Its mark may be a look old.
    const theirs = mark ? Math.min(reckon(mark, redis), mark.steady + answered - last.asked) : -Infinity;
    if (theirs > answered + TOLERANCE_MS) {
      this.notBefore(theirs);
      return;
    }
    const expected = mark ? mark.steady + redis - mark.redis : NaN;
    const agrees = expected >= asked - TOLERANCE_MS && expected <= answered + TOLERANCE_MS;
    const isOld = asked - this.#markedAt >= (this.#hasNews ? RENEW_BUSY_MS : RENEW_IDLE_MS);
    if (!agrees || isOld || stepped) await this.#write(reading);
    if (this.#setBackMs > 0) await shortenExpiries(this.#store, this.#setBackMs);
    this.#setBackMs = 0;
  }

  async #write({ redis, asked }: Reading): Promise<void> {
    this.#hasNews = false;
    const mark: Mark = { steady: asked, redis, wallOffset: this.#clock.wallOffset };
    await this.#store.run((client) => client.hset(this.#store.key(CLOCK_KEY), mark));
    this.#markedAt = asked;
  }

  #reportStep(): boolean {
    const step = this.#clock.wallOffset - this.#wallOffset;
    this.#wallOffset += step;
    if (Math.abs(step) >= SECOND) {
      const size = formatDuration(Math.round(Math.abs(step) / SECOND) * SECOND);
      this.#log.warn(
        {},
        `the clock was set ${step < 0 ? 'back' : 'forward'} by ${size}; waits keep their length`,
      );
    }
    return step !== 0;
  }
}

async function read(store: Store, clock: SteadyClock): Promise<Reading> {
  const asked = clock.now();
  const [now, fields] = (await store.script(READ, [store.key(CLOCK_KEY)], [])) as [number, (string | null)[]];
  const [steady, redis, wallOffset] = fields.map((field) => Number(field ?? NaN));
  const mark = markSchema.safeParse({ steady, redis, wallOffset }).data;
  return { mark, redis: now, asked, answered: clock.now() };
}
