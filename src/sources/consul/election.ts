/** An election is no outage: for a while after Consul loses its leader, the last view stands. */
import type { Clock } from '../../lib/clock.js';
import { SECOND } from '../../lib/duration.js';
import type { ConsulError } from './client.js';

const GRACE_MS = 30 * SECOND;
/** The agent is well, and no server that leads has answered it. */
const NO_LEADER = /leader|rpc error|not ready to serve|no known consul servers|raft/i;

function mayBeElection({ status = 0, message }: ConsulError): boolean {
  return status >= 500 && NO_LEADER.test(message.slice(message.indexOf(` answered ${status} `)));
}

export class ElectionGrace {
  readonly #clock: Clock;
  readonly #onEnd: (error: ConsulError) => void;
  #hasView = false;
  #election: { endsAt: number; error: ConsulError; cancel(): void } | undefined;

  /** `onEnd` is called if the time runs out before Consul answers. */
  constructor(clock: Clock, onEnd: (error: ConsulError) => void) {
    this.#clock = clock;
    this.#onEnd = onEnd;
  }

  /** Whether this failure is to be passed over. */
  excuses(error: ConsulError): boolean {
    if (!this.#hasView || !mayBeElection(error)) return false;
    const endsAt = this.#clock.now() + GRACE_MS;
    const end = () => this.#onEnd(this.#election?.error ?? error);
    this.#election ??= { endsAt, error, cancel: this.#clock.at(endsAt, end) };
    this.#election.error = error;
    return this.#clock.now() < this.#election.endsAt;
  }

  noteAnswer(): void {
    this.cancel();
    this.#hasView = true;
  }

  cancel(): void {
    this.#election?.cancel();
    [this.#election, this.#hasView] = [undefined, false];
  }
}
