/** Which checks a `/verify/` route covers, and what they add up to. */
import { z } from 'zod';
import type { VerifyOutcome } from '../../config/verify-codes.js';
import { checkPath, isMaintenance, NODE_HEALTH_CHECK, type Check } from '../../model/check.js';
import type { CheckView, KnownCheck } from '../../model/report.js';
import type { SourceHealth } from '../../sources/consul/freshness.js';
import { asConsulCheck, consulCheckSchema } from './health.js';

export const resultSchema = z.object({
  Status: z.enum(['Ok', 'Warning', 'Failed', 'No Checks']),
  Detail: z.string().optional(),
  Counts: z.object({ failed: z.number(), passing: z.number(), warning: z.number() }).optional(),
  Checks: z.record(z.string(), consulCheckSchema.partial()).optional(),
});
type Result = z.output<typeof resultSchema>;

export interface Verdict {
  outcome: VerifyOutcome;
  result: Result;
}

/** What is unset is not narrowed. */
export interface Scope {
  datacenter?: string;
  node?: string;
  /** The node is the watched agent's, and was not asked for by name. */
  local?: true;
}

const LEVELS = ['passing', 'maintenance', 'warning', 'critical'];

export function failure(outcome: VerifyOutcome, detail: string): Verdict {
  return { outcome, result: { Status: 'Failed', Detail: detail } };
}

export function scopeOf(
  sources: readonly SourceHealth[],
  { dc, node }: { dc?: string; node?: string },
): Scope {
  const agent = sources.find(({ agentNode, datacenter }) => agentNode && datacenter === (dc || datacenter));
  const datacenter = dc || agent?.datacenter;
  if (node) return { datacenter, node: node === '*' ? undefined : node };
  return agent ? { datacenter, node: agent.agentNode, local: true } : { datacenter };
}

function covers({ datacenter, node, local }: Scope, { origin, check, absent }: KnownCheck): boolean {
  if (absent || origin === 'derived' || origin === 'self') return false;
  if (local && origin === 'probe') return true;
  return check.datacenter === (datacenter ?? check.datacenter) && check.node === (node ?? check.node);
}

export function checksInScope(view: CheckView, scope: Scope, selects?: (check: Check) => boolean): Check[] {
  const chosen = new Set<Check>();
  const outages: Check[] = [];
  for (const known of view.all()) {
    if (!covers(scope, known)) continue;
    const { check } = known;
    const isHeartbeat = check.checkId === NODE_HEALTH_CHECK;
    if (isHeartbeat && check.status !== 'passing') outages.push(check);
    // An agent does not list its own serfHealth, and counting it would turn "all warn" into "some pass".
    if (selects ? selects(check) : !(scope.local && isHeartbeat)) chosen.add(check);
  }
  if (outages.length === 0) return [...chosen];

  // Consul leaves a dead node's checks as they last were, so they cannot speak for themselves.
  const nodeOf = ({ datacenter, node }: Check) => JSON.stringify([datacenter, node]);
  const nodes = new Set([...chosen].map(nodeOf));
  for (const outage of outages) if (!selects || nodes.has(nodeOf(outage))) chosen.add(outage);
  return [...chosen];
}

/** By check ID, as Consulate lists them. Where nodes share an ID, by as much more as tells them apart. */
function listing(checks: readonly Check[]): Result['Checks'] {
  const names = [({ checkId }: Check) => checkId, checkPath];
  const nameOf =
    names.find((name) => new Set(checks.map(name)).size === checks.length) ??
    ((check: Check) => `${check.datacenter}/${checkPath(check)}`);
  return Object.fromEntries(
    checks.map((check) => [
      nameOf(check),
      { ...asConsulCheck(check), Notes: check.notes || undefined, Output: check.output || undefined },
    ]),
  );
}

export function judge(
  checks: readonly Check[],
  { status = 'passing', verbose }: { status?: string; verbose?: string },
  noneFound: string,
): Verdict {
  const tolerated = LEVELS.indexOf(status.toLowerCase());
  if (tolerated === -1) return failure('bad-request', `status must be one of ${LEVELS.join(', ')}`);
  if (checks.length === 0)
    return { outcome: 'no-checks', result: { Status: 'No Checks', Detail: noneFound } };

  const counts = { failed: 0, passing: 0, warning: 0 };
  const shown: Check[] = [];
  for (const check of checks) {
    const level = isMaintenance(check) ? 'maintenance' : check.status;
    const passes = LEVELS.indexOf(level) <= tolerated;
    counts[passes ? 'passing' : level === 'warning' ? 'warning' : 'failed']++;
    if (!passes || verbose !== undefined) shown.push(check);
  }
  const Checks = shown.length > 0 ? listing(shown) : undefined;
  if (counts.passing === checks.length) return { outcome: 'success', result: { Status: 'Ok', Checks } };
  const outcome = counts.failed > 0 ? 'error' : counts.passing > 0 ? 'partial-success' : 'warning';
  return {
    outcome,
    result: { Status: outcome === 'partial-success' ? 'Warning' : 'Failed', Counts: counts, Checks },
  };
}
