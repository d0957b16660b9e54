/** Where each scheduled probe stands, and how its last runs went. */
import { z } from 'zod';
import { SECOND } from '../../lib/duration.js';
import { STATUSES } from '../../model/check.js';
import type { Store } from '../../redis/store.js';
import { probeKeys } from './records.js';

const WATCHED_MS = 30 * SECOND;

const progressSchema = z.object({
  version: z.string(),
  /** When a past run was due. Later ones follow at whole intervals. */
  slot: z.number(),
  streak: z.object({ status: z.enum(STATUSES).optional(), successes: z.number(), failures: z.number() }),
  last: z.object({ at: z.number(), status: z.enum(STATUSES), verdict: z.string() }).optional(),
  /** Of the latest runs, oldest first. Null where no answer came. */
  responsesMs: z.array(z.number().nullable()).optional(),
});
export type Progress = z.output<typeof progressSchema>;

export function readProgress(text: string | null | undefined): Progress | undefined {
  try {
    return text ? progressSchema.parse(JSON.parse(text)) : undefined;
  } catch {
    return undefined; // Starting afresh costs one early run.
  }
}

/**
 * A steady probe writes nothing, so its latest run is known only where it ran. Another instance that is asked
 * leaves a mark in Redis, and while that lasts every run is saved.
 */
export class LatestProgress {
  /** Set while this instance runs the schedule. */
  #own: Map<string, Progress> | undefined;
  readonly #unsaved = new Map<string, Progress>();
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  beginTerm(): void {
    this.#own = new Map();
  }

  endTerm(): void {
    this.#own = undefined;
    this.#unsaved.clear();
  }

  note(id: string, progress: Progress): void {
    this.#own?.set(id, progress);
    this.#unsaved.set(id, progress);
  }

  forget(id: string): void {
    this.#own?.delete(id);
    this.#unsaved.delete(id);
  }

  /** Hands over what is new, if another instance wants it. */
  async share(save: (id: string, progress: Progress) => void): Promise<void> {
    const { watched } = probeKeys(this.#store);
    if (this.#unsaved.size === 0 || !(await this.#store.run((redis) => redis.exists(watched)))) return;
    for (const [id, progress] of this.#unsaved) save(id, progress);
    this.#unsaved.clear();
  }

  async read(ids: string[]): Promise<(Progress | undefined)[]> {
    if (ids.length === 0) return [];
    const { progress, watched } = probeKeys(this.#store);
    const saved = await this.#store.run(async (redis) => {
      if (!this.#own) await redis.set(watched, '1', 'PX', WATCHED_MS);
      return redis.hmget(progress, ...ids);
    });
    return ids.map((id, at) => this.#own?.get(id) ?? readProgress(saved[at]));
  }
}
