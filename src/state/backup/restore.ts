/** A backup is put together beside the keys in use, and takes their place in one step once it has proved whole. */
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { HOUR } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import type { Store } from '../../redis/store.js';
import { digestWith, endSchema, headerSchema, pieceSchema } from './file.js';
import { ADD, isKept, keptKeys, LOGS, RECORD_LOG } from './keys.js';

const PROGRESS_KEY = 'restore:progress';

const progressSchema = z.object({
  id: z.string(),
  takenAt: z.string(),
  digest: z.string(),
  /** The milliseconds that each key has left, or zero. */
  keys: z.record(z.string(), z.number()),
});
type Progress = z.output<typeof progressSchema>;

/**
 * KEYS  revision; the logs to begin anew; the keys to delete; then each waiting key and the key that it becomes
 * ARGV  how many logs; how many keys to delete; then for each waiting key the milliseconds that it has left
 * Gives 0 if a waiting key has expired, else 1
 */
const SWAP = `
local first = 2 + ARGV[1] + ARGV[2]
for at = first, #KEYS, 2 do if redis.call('EXISTS', KEYS[at]) == 0 then return 0 end end
redis.call('INCR', KEYS[1])
for at = 2, first - 1 do redis.call('UNLINK', KEYS[at]) end
for at = 2, 1 + ARGV[1] do redis.call('XADD', KEYS[at], '*', 'all', '') end
for at = first, #KEYS, 2 do
  local left = ARGV[3 + (at - first) / 2]
  redis.call('RENAME', KEYS[at], KEYS[at + 1])
  if left == '0' then redis.call('PERSIST', KEYS[at + 1]) else redis.call('PEXPIRE', KEYS[at + 1], left) end
end
return 1`;

const damaged = (how: string) => new UserError(`the backup ${how}, so nothing was restored`);

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** One at a time in a namespace: a new one ends the one before, so abandoned ones do not pile up. */
export class Restore {
  readonly #store: Store;
  readonly #progress: Progress;

  private constructor(store: Store, progress: Progress) {
    this.#store = store;
    this.#progress = progress;
  }

  static async begin(store: Store, firstLine: string): Promise<Restore> {
    const header = headerSchema.safeParse(parseLine(firstLine)).data;
    if (!header) throw new UserError('that is not a file that "tocsin backup" wrote');
    const format = await store.run((redis) => redis.get(store.key('format')));
    if (header.format !== format) {
      throw new UserError(
        `the backup is in format ${header.format}, and this Tocsin stores format ${format}; ` +
          `restore it with Tocsin ${header.version}, which made it`,
      );
    }
    await (await Restore.#underWay(store))?.discard();
    const digest = digestWith('', firstLine);
    return new Restore(store, { id: randomUUID(), takenAt: header.takenAt, digest, keys: {} });
  }

  static async resume(store: Store, id: string): Promise<Restore> {
    const restore = await Restore.#underWay(store);
    if (restore?.id !== id)
      throw new UserError('that restore has expired, or another has begun; start again', 409);
    return restore;
  }

  static async #underWay(store: Store): Promise<Restore | undefined> {
    const json = await store.run((redis) => redis.get(store.key(PROGRESS_KEY)));
    const progress = progressSchema.safeParse(parseLine(json ?? '')).data;
    return progress && new Restore(store, progress);
  }

  get id(): string {
    return this.#progress.id;
  }

  get takenAt(): string {
    return this.#progress.takenAt;
  }

  /** Takes the next lines, and says whether the backup is now complete. */
  async add(lines: readonly string[]): Promise<boolean> {
    const progress = this.#progress;
    for (const [at, line] of lines.entries()) {
      const value = parseLine(line);
      const end = endSchema.safeParse(value).data;
      if (end && (end.digest !== progress.digest || at < lines.length - 1)) throw damaged('has been altered');
      if (end) return true;
      const piece = pieceSchema.safeParse(value).data;
      if (!piece) throw damaged('is damaged or cut short');
      progress.digest = digestWith(progress.digest, line);
      if (isKept(this.#store, piece.key)) await this.#store.run(() => this.#addPiece(piece));
    }
    await this.#store.run((redis) =>
      redis.set(this.#store.key(PROGRESS_KEY), JSON.stringify(progress), 'PX', HOUR),
    );
    return false;
  }

  /** Every instance finds its logs gone, and reads everything again. */
  async replaceInstall(): Promise<void> {
    const store = this.#store;
    const outdated = [RECORD_LOG, ...(await keptKeys(store))];
    const waiting = Object.entries(this.#progress.keys);
    const keys = ['revision', ...LOGS, ...outdated]
      .map((name) => store.key(name))
      .concat(waiting.flatMap(([name]) => [this.#waitingKey(name), store.key(name)]));
    const swapped = await store.script(SWAP, keys, [
      LOGS.length,
      outdated.length,
      ...waiting.map(([, left]) => left),
    ]);
    if (swapped === 0) throw damaged('took so long to arrive that its start has expired');
  }

  /** Deletes whatever still waits. While Redis is away, that is left to expire. */
  async discard(): Promise<void> {
    const waiting = Object.keys(this.#progress.keys).map((name) => this.#waitingKey(name));
    await this.#store
      .run((redis) => redis.unlink([this.#store.key(PROGRESS_KEY), ...waiting]))
      .catch(() => undefined);
  }

  async #addPiece({ key, type, items, expiresIn = 0 }: z.output<typeof pieceSchema>): Promise<void> {
    const [{ redis }, waiting] = [this.#store, this.#waitingKey(key)];
    this.#progress.keys[key] = expiresIn;
    const commands = type === 'stream' ? items : [items.flat()];
    await Promise.all([
      ...commands.map((args) => redis.call(ADD[type], [waiting, ...args])),
      redis.pexpire(waiting, HOUR),
    ]);
  }

  #waitingKey(name: string): string {
    return this.#store.key(`restore:${this.id}:${name}`);
  }
}
