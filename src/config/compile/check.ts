import { allFindings, Compiler, withShortKeys } from './compile.js';
import type { Finding } from '../finding.js';
import { limitFaults } from '../live/review.js';

/** Everything that is wrong with a set of keys, found with no Redis. */
export async function checkEntries(written: ReadonlyMap<string, string>): Promise<Finding[]> {
  const entries = withShortKeys(written);
  return [...limitFaults(entries), ...allFindings(await new Compiler().compile(entries))];
}
