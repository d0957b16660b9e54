/** A batch too large for one request waits in Redis until all of its parts are there. */
import { randomUUID } from 'node:crypto';
import { formatDuration, MINUTE } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { describeSize, LIMITS } from '../../lib/limits.js';
import type { Store } from '../../redis/store.js';

const KEPT_MS = 5 * MINUTE;
const LARGEST_BYTES = 32 * LIMITS.bodyBytes;

/**
 * KEYS  the set of the uploads' keys, this upload
 * Gives 1 if it is or has become one of them, and 0 if there are too many
 */
const ADMIT = `
for _, key in ipairs(redis.call('SMEMBERS', KEYS[1])) do
  if redis.call('EXISTS', key) == 0 then redis.call('SREM', KEYS[1], key) end
end
if redis.call('EXISTS', KEYS[2]) == 0 and redis.call('SCARD', KEYS[1]) >= ${LIMITS.uploads} then return 0 end
redis.call('SET', KEYS[2], '', 'PX', ${KEPT_MS}, 'NX')
redis.call('SADD', KEYS[1], KEYS[2])
redis.call('PEXPIRE', KEYS[1], ${KEPT_MS})
return 1`;

export class Uploads {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Adds a part to an upload, or begins one. Returns its id. */
  async append(part: Buffer, id: string = randomUUID()): Promise<string> {
    const key = this.#key(id);
    if ((await this.#store.script(ADMIT, [this.#store.key('config:uploads'), key], [])) === 0) {
      throw new UserError(
        `the limit of ${LIMITS.uploads} unfinished uploads is reached; one that is abandoned expires in ${formatDuration(KEPT_MS)}`,
        429,
      );
    }
    const [size] = await this.#store.run((redis) =>
      Promise.all([redis.append(key, part), redis.pexpire(key, KEPT_MS)]),
    );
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
