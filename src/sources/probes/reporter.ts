import { alertId, type Check } from '../../model/check.js';
import type { Fence } from '../../model/report.js';
import { probeKeys } from './records.js';
import type { SourceContext } from '../source.js';
import { Chore } from '../../lib/chore.js';
import { Slots } from '../../lib/slots.js';

const GATHER_MS = 50;

/** KEYS: the fence, the progress hash. ARGV: the fence's value, then ids and their progress. */
const SAVE_PROGRESS = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
for i = 2, #ARGV, 2 do redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1]) end
return 1`;

/** Gathers results into few submits. While Redis is away it keeps the latest of each probe. */
export class Reporter {
  readonly #checks = new Map<string, Check>();
  readonly #progress = new Map<string, string>();
  readonly #chore: Chore;
  readonly #writes = new Slots(1);
  readonly #context: SourceContext;
  readonly #fence: Fence;

  constructor(context: SourceContext, fence: Fence) {
    this.#context = context;
    this.#fence = fence;
    this.#chore = new Chore('storing the results of probes', context.log, () => this.flush(), GATHER_MS);
  }

  report(check: Check): void {
    this.#checks.set(alertId(check), check);
    this.#chore.request();
  }

  save(id: string, progress: string): void {
    this.#progress.set(id, progress);
    this.#chore.request();
  }

  /** Resolves once all that was handed in so far is stored, or overruled by the fence. */
  flush(): Promise<void> {
    return this.#writes.run(() => this.#write());
  }

  async stop(): Promise<void> {
    await this.#chore.stop();
    // What cannot be stored now is made good by the next run.
    await this.flush().catch(() => undefined);
  }

  /** Results go first: progress that was saved without its result would skip a run that nobody heard of. */
  async #write(): Promise<void> {
    const [context, fence] = [this.#context, this.#fence];
    const [checks, progress] = [new Map(this.#checks), new Map(this.#progress)];
    if (checks.size > 0) await context.submit({ origin: 'probe', checks: [...checks.values()], fence });
    dropWritten(this.#checks, checks);
    if (progress.size === 0) return;
    const keys = [fence.key, probeKeys(context.store).progress];
    await context.store.script(SAVE_PROGRESS, keys, [fence.value, ...[...progress].flat()]);
    dropWritten(this.#progress, progress);
  }
}

function dropWritten<T>(pending: Map<string, T>, written: ReadonlyMap<string, T>): void {
  for (const [id, value] of written) if (pending.get(id) === value) pending.delete(id);
}
