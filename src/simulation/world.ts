import type { Config } from '../config/config.js';
import type { Call } from '../delivery/messages.js';
import type { Channel, Outcome } from '../model/channel.js';
import type { HistoryEvent } from '../model/history.js';
import type { JournalNote } from '../model/journal.js';
import type { Silence } from '../model/silence.js';
import type { VirtualTime } from './virtual-time.js';

type Settings = Readonly<Record<string, unknown>>;

/** One request to a provider. The channel only describes the destination: nothing is sent through it. */
export interface Send extends Call {
  at: number;
  destination: string;
  channel: Channel;
}

export interface Answer {
  outcome: Outcome;
  /** How long the answer takes to come back. A restart in that time leaves the send's fate unknown. */
  latencyMs?: number;
}

export interface SimulationOptions {
  config: Config;
  /** When the simulation begins, in epoch milliseconds. */
  start: number;
  /** The datacenter that new incident keys leave out. */
  defaultDatacenter: string;
  /** Plays every provider. With no answer, the send succeeds at once. */
  onSend?(send: Send): Answer | undefined | void;
  /** Is given what the daemon would write in its journal about alerts and pages. */
  onJournal?(notes: readonly JournalNote[]): void;
  /** Is given the history that the daemon would store. */
  onEvents?(events: readonly HistoryEvent[]): void;
  /**
   * Stands in for `Config.openChannel`, which is asynchronous. It is asked only about a destination that has
   * left the configuration, so a simulation with one configuration needs none.
   */
  openChannel?(config: Config, notifier: string, settings: Settings): Channel | undefined;
}

/** All that outlives a restart, apart from the records. */
export interface World {
  readonly options: SimulationOptions;
  readonly time: VirtualTime;
  config: Config;
  silences: readonly Silence[];
  defaultDatacenter: string;
  readonly keptSettings: Map<string, Settings>;
  /** The jobs that a worker has begun and not finished. */
  readonly activeJobs: Set<string>;
  readonly newId: () => string;
}
