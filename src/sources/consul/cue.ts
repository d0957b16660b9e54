/** A filtered watch cannot show a recovery. Where Consul's address is known, its push is a cue to read Consul. */
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { Slots } from '../../lib/slots.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { type Check, type CheckIdentity } from '../../model/check.js';
import type { Report } from '../../model/report.js';
import type { SourceContext } from '../source.js';
import { Catalog } from './catalog.js';
import { ConsulClient } from './client.js';
import { resolveEndpoint } from './endpoint.js';
import { PACE } from './follow.js';
import { identityKey } from './names.js';

/** A watch's handler waits for the read. */
const PATIENCE_MS = 3 * SECOND;
/** A check may recover from a state that no watch is told of, as from warning under `-state critical`. */
const AGAIN_AFTER_MS = 30 * SECOND;

export interface Cue {
  /** As it is tracked. */
  datacenter: string;
  /** Consul's name for it. Unset means the agent's own. */
  dc?: string;
  pushed: readonly Check[];
  /** The push names a snapshot, so only the failures that it has dropped are asked after. */
  onlyDropped: boolean;
}

export interface Cues extends Stoppable {
  /** Says whether Consul's whole list was taken. Never rejects. */
  read(cue: Cue): Promise<boolean>;
}

export function readOnCue(source: SourceContext): Cues {
  const consul = new ConsulClient(resolveEndpoint(source.options, process.env), PATIENCE_MS);
  const stopping = new AbortController();
  const readers = new Map<string, CuedReader>();
  return {
    read(cue) {
      const reader = readers.get(cue.datacenter) ?? new CuedReader(source, consul, cue, stopping.signal);
      readers.set(cue.datacenter, reader);
      return reader.read(cue);
    },
    async stop() {
      stopping.abort();
      await Promise.all([...readers.values()].map((reader) => reader.stop()));
      consul.close();
    },
  };
}

class CuedReader {
  readonly #source: SourceContext;
  readonly #catalog: Catalog;
  readonly #turns = new Slots(1);
  /** The read that has not begun, which every cue until then can share. */
  #next: Promise<boolean> | undefined;
  #pushed = new Set<string>();
  /** Failures that left a snapshot, until they pass or are gone. */
  readonly #dropped = new Map<string, CheckIdentity>();
  #takesAll = false;
  #lastFault: string | undefined;
  #cancelAgain = () => {};

  constructor(source: SourceContext, consul: ConsulClient, { datacenter, dc }: Cue, signal: AbortSignal) {
    this.#source = source;
    const submit = (report: Report) => source.submit(this.#narrow(report));
    const request = { path: '/v1/health/state/any', query: { dc } };
    const target = { name: `consul:${datacenter}`, datacenter, request };
    this.#catalog = new Catalog({ ...source, submit, consul, pace: PACE }, () => target, { signal });
  }

  async read({ pushed, onlyDropped }: Cue): Promise<boolean> {
    this.#pushed = new Set(pushed.map(identityKey));
    this.#takesAll ||= !onlyDropped;
    if (!this.#takesAll) {
      const dropped = this.#failing().filter((check) => !this.#pushed.has(identityKey(check)));
      if (dropped.length === 0) return false;
      for (const check of dropped) this.#dropped.set(identityKey(check), check);
    }
    return this.#enqueue();
  }

  async stop(): Promise<void> {
    await this.#turns.drain();
    this.#cancelAgain();
  }

  #enqueue(): Promise<boolean> {
    return (this.#next ??= this.#turns.run(async () => {
      this.#next = undefined;
      const { clock } = this.#source;
      const isRead = await this.#readWhole();
      const mayChangeUnseen = this.#takesAll ? this.#failing().length > 0 : this.#dropped.size > 0;
      this.#cancelAgain();
      if (mayChangeUnseen)
        this.#cancelAgain = clock.at(clock.now() + AGAIN_AFTER_MS, () => void this.#enqueue());
      return isRead;
    }));
  }

  async #readWhole(): Promise<boolean> {
    const catalog = this.#catalog;
    let fault: string | undefined;
    try {
      await catalog.hold.load();
      await catalog.readWhole();
      if (!catalog.isComplete) fault = catalog.finding.output;
    } catch (error) {
      fault = messageOf(error);
    }
    if (fault !== undefined && fault !== this.#lastFault && !catalog.term.signal.aborted)
      this.#source.log.warn(
        { cause: fault },
        'cannot read all of Consul, so a filtered watch shows no recovery',
      );
    this.#lastFault = fault;
    return fault === undefined;
  }

  #failing(): Check[] {
    const failing: Check[] = [];
    for (const known of this.#source.checks.all())
      if (known.check.status !== 'passing' && this.#catalog.covers(known)) failing.push(known.check);
    return failing;
  }

  /** The pusher's token may see what ours does not. */
  #narrow(report: Report): Report {
    const spares = (check: Check) => this.#pushed.has(identityKey(check)) || report.spares?.(check) === true;
    // The push that follows is older than this read, and must not be dropped whole for that.
    const order = report.order && { ...report.order, watch: `cue:${report.order.watch}` };
    if (this.#takesAll) return { ...report, spares, order };
    const checks = report.checks.filter((check) => this.#dropped.has(identityKey(check)));
    const listed = new Map(checks.map((check) => [identityKey(check), check.status]));
    const gone: CheckIdentity[] = [];
    for (const [key, check] of this.#dropped) {
      const { check: tracked } = this.#source.checks.find(check) ?? {};
      // A failure in a snapshot is that snapshot's to remove. This read answers for those that it has changed.
      if (!listed.has(key) && report.complete && tracked?.status === 'warning' && !spares(tracked))
        gone.push(check);
      if (listed.get(key) !== 'warning' && !this.#catalog.hold.isOn) this.#dropped.delete(key);
    }
    return { origin: 'consul', checks, gone };
  }
}
