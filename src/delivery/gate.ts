import type { Config } from '../config/config.js';
import { Slots } from '../lib/slots.js';
import { LONGEST_PAUSE_MS } from './pace.js';
import { SENDS_AT_ONCE } from './quota.js';

/** Sending goes on while results are being stored. This many may be repeated after a crash. */
const UNRECORDED_AT_ONCE = 256;

/** Limits what one instance has under way to one destination. */
export class Gate {
  readonly sending = new Slots(SENDS_AT_ONCE);
  readonly unrecorded = new Slots(UNRECORDED_AT_ONCE);
  #pause: { until: number; config: Config } | undefined;

  /** The `Retry-After` of a provider that is down speaks for every alert, and not just the one it refused. */
  pause(askedMs: number, now: number, config: Config): void {
    const until = Math.max(this.pausedUntil(config), now + Math.min(askedMs, LONGEST_PAUSE_MS));
    this.#pause = { until, config };
  }

  /** A change of configuration ends the pause, since the destination may now be another. */
  pausedUntil(config: Config): number {
    return this.#pause?.config === config ? this.#pause.until : 0;
  }
}
