/** What the daemon and a replay's process say to each other. */
import type { Comparison } from './compare.js';
import type { Recording } from './past.js';

/** The process's argument, if its question will have a proposed configuration. */
export const WITH_PROPOSAL = '--with-proposal';

type Values = ReadonlyMap<string, string>;

export interface Question extends Omit<Recording, 'checks' | 'tracks'> {
  current: Values;
  /** Unset where it is the same. */
  proposed?: Values;
  isUpgraded: boolean;
  defaultDatacenter: string;
  wallOffset: number;
  /** The most pages to list as gained, and as lost. */
  limit: number;
  /** The ids of checks to compare one by one as well. */
  focus: readonly string[];
}

/** The recording comes in parts, so that the daemon is never busy for long. The question comes last. */
export type Request = Partial<Pick<Recording, 'checks' | 'tracks'>> & { question?: Question };

export interface Answer extends Comparison {
  changes: number;
  cut: number;
  /** In the order of `focus`. */
  focused: Comparison[];
}

export type Reply = { answer: Answer } | { error: string };
