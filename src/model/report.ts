import type { Check, CheckIdentity, Status } from './check.js';
import type { Vacancy } from './consul.js';
import type { GroupView } from './group.js';

export type Origin = 'consul' | 'webhook' | 'alertmanager' | 'probe' | 'derived' | 'self';

/** A write that carries a fence is refused unless this Redis key still holds this value. */
export interface Fence {
  key: string;
  value: string;
  /** For a turn that only a later one can end: the key may have lapsed, and each commit of records sets it for this long. */
  keptMs?: number;
}

/** What a source saw. */
export interface Report {
  origin: Origin;
  checks: readonly Check[];
  /**
   * Makes the report a complete listing, so that absence counts: of all this origin's checks in the
   * datacenter or, with `snapshot`, of those last reported under that name.
   */
  complete?: { datacenter: string; snapshot?: string };
  /** Keeps a check that a complete listing lacks, because the listing cannot speak for it. */
  spares?: (check: Check) => boolean;
  /** The snapshot that the checks belong to, in a report that is not complete. */
  partOf?: string;
  /** Another tool has announced these failures. Those that are new here open their alerts without a message. */
  announced?: true;
  /** Checks known to be absent, in a report that is not complete. */
  gone?: readonly CheckIdentity[];
  /** Asked of each absent check as that is stored, since another report may have come first. */
  isStillGone?: (known: KnownCheck) => boolean;
  /**
   * Consul's index, for pushes that may overtake each other. `watch` names what was watched. A report
   * is ignored where one with a higher index arrived moments before, unless it is `authoritative`.
   */
  order?: { watch: string; index: number; authoritative?: boolean };
  fence?: Fence;
  /** Called before the report is stored, if a limit keeps some of it out. */
  onLimits?: (met: LimitsMet) => void;
}

export interface LimitsMet {
  /** New checks that there is no room for. */
  refused: readonly Check[];
  reason: string;
  /** About what was cut from the others. */
  warning?: string;
}

/** A check as tracking knows it. */
export interface KnownCheck {
  readonly id: string;
  readonly origin: Origin;
  /** The latest observation. */
  readonly check: Check;
  /** Missing from the last complete listing, and waiting to be removed. */
  readonly absent?: true;
  /** These four are as in `CheckRecord`. */
  readonly heldSince?: number;
  readonly vacancy?: Vacancy;
  readonly runBy?: number;
  readonly servers?: number;
  /** The status that has held for its threshold. `output` is set once the latest output no longer fits it. */
  readonly confirmed?: Readonly<{ status: Status; since: number; output?: string; looping?: true }>;
  /** Set from a confirmed failure until its confirmed end. */
  readonly episode?: Readonly<{ failingSince?: number }>;
}

/** This instance's copy of all checks, at most a moment behind Redis. Removed checks are not in it. */
export interface CheckView {
  readonly groups: GroupView;
  get(id: string): KnownCheck | undefined;
  find(check: CheckIdentity): KnownCheck | undefined;
  all(): Iterable<KnownCheck>;
  onNode(datacenter: string, node: string): Iterable<KnownCheck>;
  datacenters(): Iterable<string>;
  /** Calls back, synchronously, for each change from any instance. Returns a function that unsubscribes. */
  onChange(listener: (before: KnownCheck | undefined, after: KnownCheck | undefined) => void): () => void;
}
