/** Only one send at a time probes a provider that refuses everything. This tells the fallbacks of those in its line. */
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { isWaiting } from '../ledger/groups/digest.js';
import { shareWithFallbacks } from '../ledger/hand-over.js';
import { likelyChannel } from '../ledger/recipients.js';
import { outlastsRetries } from '../ledger/results.js';
import { SECOND } from '../lib/duration.js';
import type { Lane } from '../model/ledger.js';
import type { Backlog, Waiting } from './backlog.js';
import type { OwedJob } from './outbox.js';
import { outageOf, type Pace } from './pace.js';

/** What joins a line during an outage waits this long for its fallbacks, however far off the next probe is. */
export const OUTAGE_LOOK_MS = 5 * SECOND;

export class Outages {
  /** A stored lane is replaced whenever its record changes, so one that has been dealt with needs no second look. */
  readonly #shared = new WeakSet<Lane>();
  readonly #engine: Engine;
  readonly #backlog: Backlog;

  constructor(engine: Engine, backlog: Backlog) {
    this.#engine = engine;
    this.#backlog = backlog;
  }

  async share(lines: readonly OwedJob[], pace: Pace): Promise<void> {
    const { policy, table } = this.#engine;
    const waiting = lines
      .flatMap((line) => [...this.#backlog.lanesOf(line)])
      .flatMap((one) =>
        one.record.carries ? [...table.groups.membersOf(one.record.id).values()].filter(isWaiting) : one,
      )
      .filter(({ lane }) => !this.#shared.has(lane))
      .filter(({ lane }) => {
        const channel = likelyChannel(lane, policy.config);
        return channel && outlastsRetries(outageOf(pace, channel.quota?.rate), channel);
      });
    await this.#engine.apply(waiting.map(sharing));
    for (const { lane } of waiting) this.#shared.add(lane);
  }
}

function sharing({ record, lane: { job } }: Waiting): Edit {
  const change: Edit['change'] = (draft, context) => {
    const lane = draft?.lanes?.find((each) => each.job?.id === job?.id);
    if (draft && lane) shareWithFallbacks(draft, lane, context);
  };
  return { id: record.id, change };
}
