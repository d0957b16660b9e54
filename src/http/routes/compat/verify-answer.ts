/** What the checks of a `/verify/` route add up to. */
import { z } from 'zod';
import type { VerifyOutcome } from '../../../config/keys/verify-codes.js';
import { checkPath, isMaintenance, type Check } from '../../../model/check.js';
import { asConsulCheck, consulCheckSchema } from './health.js';

export const resultSchema = z.object({
  Status: z.enum(['Ok', 'Warning', 'Failed', 'No Checks']),
  Detail: z.string().optional(),
  Counts: z.object({ failed: z.number(), passing: z.number(), warning: z.number() }).optional(),
  Checks: z.record(z.string(), consulCheckSchema.partial()).optional(),
});
type Result = z.output<typeof resultSchema>;

export interface VerifyAnswer {
  outcome: VerifyOutcome;
  result: Result;
}

const LEVELS = ['passing', 'maintenance', 'warning', 'critical'];

export function failure(outcome: VerifyOutcome, detail: string): VerifyAnswer {
  return { outcome, result: { Status: 'Failed', Detail: detail } };
}

/** Keys the checks by ID, as Consulate does. Checks that share an ID get a longer key that tells them apart. */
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

export function answerForChecks(
  checks: readonly Check[],
  { status = 'passing', verbose }: { status?: string; verbose?: string },
  noneFound: string,
): VerifyAnswer {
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
