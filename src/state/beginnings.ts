import { firstWhere } from '../lib/lists.js';
import type { Rate } from '../model/channel.js';
import { LONGEST_STORM_PERIOD_MS } from '../model/group.js';

/** When alerts began for one destination. They still count once they have recovered. */
export class Beginnings {
  #times: number[] = [];
  #isSorted = true;

  add(time: number): void {
    if (time < (this.#times.at(-1) ?? time)) this.#isSorted = false;
    this.#times.push(time);
    const oldest = this.#times[0] ?? time;
    if (time - oldest > 2 * LONGEST_STORM_PERIOD_MS)
      this.#times = this.#times.filter((other) => time - other <= LONGEST_STORM_PERIOD_MS);
  }

  /**
   * Whether some period that holds `time` had more beginnings than the limit. It asks about the alert's own
   * time and not the present, so a storm is still one after an outage has delayed its sends.
   */
  exceedAround(time: number, { sends, perMs }: Rate): boolean {
    const times = this.#times;
    if (!this.#isSorted) times.sort((a, b) => a - b);
    this.#isSorted = true;
    const upToTime = firstWhere(times, (other) => other > time);
    for (let first = Math.min(upToTime, times.length - sends) - 1; first >= 0; first--) {
      const end = (times[first] ?? 0) + perMs;
      if (end <= time) break;
      if ((times[first + sends] ?? end) < end) return true;
    }
    return false;
  }
}
