/** The checks, and the truth about them: what each did, and when Tocsin was told. */
import type { Fleet } from './fleet.js';
import type { Random } from './random.js';
import { THRESHOLD_MS } from './settings.js';

const STATUSES = ['passing', 'warning', 'critical'];
/** One check in twenty is on each of these nodes, and the others are on `plain`. */
const NODES = ['escalating', 'silenced', 'hushed', 'backed', 'switched', 'grouped', 'stormy'] as const;
/** Two `grouped` checks share a service, so that groups often begin and end. */
const CHECKS_PER_SERVICE = 40;

/** A stretch of one status. Tocsin stored it at some moment from `sentAt` to `storedAt`. */
export interface Phase {
  status: string;
  sentAt: number;
  storedAt: number;
  /** Meant to end before the threshold, and followed by the status before it. */
  blip?: boolean;
}

export interface WorldCheck {
  id: string;
  /** `escalating` checks fail once and stay so. `silenced` and `hushed` ones are under silences. */
  node: 'plain' | (typeof NODES)[number];
  service: string;
  phases: Phase[];
  changeAt: number;
  acknowledgedAt?: number;
}

export function createWorld(fleet: Fleet, random: Random, count: number, durationMs: number) {
  const start = Date.now();
  const checks = Array.from({ length: count }, (_, at): WorldCheck => {
    const node = NODES[at % 20] ?? 'plain';
    const service = node === 'grouped' ? `s${Math.floor(at / CHECKS_PER_SERVICE)}` : '';
    const changeAt = start + random.between(0, node === 'escalating' ? durationMs : 4000);
    return { id: `c${at}`, node, service, phases: [{ status: 'passing', sentAt: 0, storedAt: 0 }], changeAt };
  });
  let index = 0;

  /** Pushes the whole listing, as a Consul watch does. */
  async function push(changes: Map<WorldCheck, Pick<Phase, 'status' | 'blip'>>) {
    const sentAt = Date.now();
    const listing = checks.map((check) => ({
      Node: check.node,
      CheckID: check.id,
      ServiceID: check.service,
      ServiceName: check.service,
      Status: (changes.get(check) ?? check.phases.at(-1)!).status,
    }));
    listing.push({ Node: 'plain', CheckID: 'serfHealth', ServiceID: '', ServiceName: '', Status: 'passing' });
    await fleet.send('POST', '/v1/process/checks', listing, { 'x-consul-index': String(++index) });
    const storedAt = Date.now();
    for (const [check, change] of changes) {
      check.phases.push({ ...change, sentAt, storedAt });
      const stay = change.blip ? 0 : THRESHOLD_MS + random.between(50, 10_000);
      check.changeAt = check.node === 'escalating' ? Infinity : storedAt + stay;
    }
  }

  function nextPhase({ node, phases }: WorldCheck) {
    const current = phases.at(-1)!;
    if (node === 'escalating') return { status: 'critical' };
    if (current.blip) return { status: phases.at(-2)!.status };
    return {
      status: random.pick(STATUSES.filter((status) => status !== current.status)),
      blip: random.chance(0.2),
    };
  }

  return {
    checks,
    /** Makes the changes that are due. */
    step() {
      const due = checks.filter(({ changeAt }) => changeAt <= Date.now());
      return push(new Map(due.map((check) => [check, nextPhase(check)])));
    },
    recover: (some: WorldCheck[]) => push(new Map(some.map((check) => [check, { status: 'passing' }]))),
  };
}
