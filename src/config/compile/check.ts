import { allFindings, Compiler, withShortKeys } from './compile.js';
import { describeFinding, type Finding } from '../finding.js';
import { ambiguityFaults } from '../live/new-values.js';
import { limitFaults } from '../live/review.js';

/** Everything that is wrong with a set of keys, found with no Redis. */
export async function checkEntries(written: ReadonlyMap<string, string>): Promise<Finding[]> {
  const entries = withShortKeys(written);
  const faults = [...limitFaults(entries), ...ambiguityFaults(entries)];
  const known = new Set(faults.map(describeFinding));
  const findings = allFindings(await new Compiler().compile(entries));
  return [...faults, ...findings.filter((finding) => !known.has(describeFinding(finding)))];
}
