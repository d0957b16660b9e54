/** A batch too large for one request waits in Redis until all of its parts are there. */
import { randomUUID } from 'node:crypto';
import { MINUTE } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { describeSize, LIMITS } from '../../lib/limits.js';
import type { Store } from '../../redis/store.js';

const KEPT_MS = 5 * MINUTE;
const LARGEST_BYTES = 32 * LIMITS.bodyBytes;

export class Uploads {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Adds a part to an upload, or begins one. Returns its id. */
  async append(part: Buffer, id: string = randomUUID()): Promise<string> {
    const key = this.#key(id);
    const size = await this.#store.run(async (redis) => {
      await redis.set(key, '', 'PX', KEPT_MS, 'NX');
      return (await Promise.all([redis.append(key, part), redis.pexpire(key, KEPT_MS)]))[0];
    });
    if (size <= LARGEST_BYTES) return id;
    await this.#store.run((redis) => redis.del(key));
    throw new UserError(`the upload is larger than ${describeSize(LARGEST_BYTES)}`, 413);
  }

  async take(id: string): Promise<Buffer> {
    const key = this.#key(id);
    const [bytes] = await this.#store.run((redis) => Promise.all([redis.getBuffer(key), redis.del(key)]));
    if (!bytes) throw new UserError('there is no such upload; it may have expired', 404);
    return bytes;
  }

  #key(id: string): string {
    return this.#store.key(`config:upload:${id}`);
  }
}
