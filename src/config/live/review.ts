/** Judges an edit before it is written. */
import { UserError } from '../../lib/errors.js';
import { describeSize, exceedsBytes, LIMITS } from '../../lib/limits.js';
import { findingsAt, newFindings, type Compiled, type Compiler } from '../compile/compile.js';
import { describeFinding, errorAt, warningAt, type Finding } from '../finding.js';
import { notifierKey } from '../keys/notifier-keys.js';
import { pathOf } from './file-users.js';
import { ambiguityFaults } from './new-values.js';
import { newlyPrivileged } from './privileges.js';
import type { Annotation, Snapshot } from './snapshot.js';

export interface Edit {
  /** `null` deletes. */
  changes: ReadonlyMap<string, string | null>;
  /** By short key. */
  annotations?: ReadonlyMap<string, Annotation>;
  /** Errors that its maker has found already. */
  faults?: readonly Finding[];
}

export interface Review {
  before: Snapshot;
  /** What the edit leads to. With errors, it is not written. */
  after: Snapshot;
  errors: Finding[];
  warnings: Finding[];
}

interface Proposal {
  /** By short key. */
  edit: Edit;
  before: Snapshot;
  after: Snapshot;
  /** Of `before`. */
  compiled: Compiled;
  compiler: Compiler;
  mayRunCommands: boolean;
}

/** What keeps a key or a value from being stored at all. */
export function limitFaults(changes: Edit['changes']): Finding[] {
  return [...changes].flatMap(([key, value]) => {
    if (value === null) return [];
    if (key === '') return errorAt('""', 'a key cannot be empty');
    if (exceedsBytes(key, LIMITS.nameBytes)) {
      return errorAt(`${key.slice(0, 60)}…`, `the key is longer than ${describeSize(LIMITS.nameBytes)}`);
    }
    if (!exceedsBytes(value, LIMITS.valueBytes)) return [];
    return errorAt(key, `the value is larger than ${describeSize(LIMITS.valueBytes)}`);
  });
}

/** A configuration that is already too large may still be edited and made smaller. */
function growthFaults(before: Snapshot, after: Snapshot): Finding[] {
  const over = (limit: string) => [
    errorAt('the configuration', `would be over its limit of ${limit}; delete the keys that are not needed`),
  ];
  if (after.values.size > Math.max(before.values.size, LIMITS.configKeys))
    return over(`${LIMITS.configKeys} keys`);
  return after.bytes > Math.max(before.bytes, LIMITS.configBytes)
    ? over(describeSize(LIMITS.configBytes))
    : [];
}

export async function review({
  edit: { changes, faults: ownFaults = [] },
  before,
  after,
  compiled,
  compiler,
  mayRunCommands,
}: Proposal): Promise<Review> {
  const faults = [...ownFaults, ...limitFaults(changes), ...growthFaults(before, after)];
  if (faults.length > 0) return { before, after, errors: faults, warnings: [] };
  // This comes before compiling, which loads plug-ins and reads template files.
  const forbidden = mayRunCommands ? [] : await newlyPrivileged(before, after);
  if (forbidden.length > 0) {
    const rule = 'can be written only from loopback, unless Tocsin is started with --allow-remote-commands';
    throw new UserError(
      `${forbidden.slice(0, 5).join(', ')}: a value that runs a command, or names a file or a variable, ${rule}`,
      403,
    );
  }

  const written = new Set([...changes].flatMap(([key, value]) => (value === null ? [] : [key])));
  const notifiers = [...written].flatMap((key) => notifierKey(key)?.notifier ?? []);
  const proposed = await compiler.compile(after.values, compiled);
  const concerned = new Set([...written, ...notifiers.map((name) => `notifiers/${name}`)]);
  const findings = [...concerned]
    .flatMap((key) => findingsAt(proposed, key))
    .concat(newFindings(compiled, proposed));
  const errors = ambiguityFaults(changes, (key) => before.values.get(key));
  const refused = new Set(errors.map(describeFinding));
  const warnings: Finding[] = [];
  for (const finding of new Map(findings.map((each) => [describeFinding(each), each])).values()) {
    if (finding.level === 'error' && written.has(finding.key)) errors.push(finding);
    else if (!refused.has(describeFinding(finding))) warnings.push(warningAt(finding.key, finding.message));
  }
  return { before, after, errors, warnings };
}

/** Tells a writer of each key that the file or Consul's KV sets too. */
export function layerWarnings({ changes }: Edit, before: Snapshot, after: Snapshot): Finding[] {
  return [...changes].flatMap(([key, value]) => {
    const source = after.entries.get(key)?.source;
    if (value === null && source === 'consul') {
      return warningAt(key, "Consul's KV still sets this key; delete it there, or start with --no-consul-kv");
    }
    const owner = before.layers.owners.get(key);
    if (owner === undefined || (value !== null && source === 'file')) return [];
    const file = `the configuration file ${pathOf(owner)}`;
    return warningAt(
      key,
      source === 'file'
        ? `${file} still sets this key; delete it there`
        : `${file} sets this key, and undoes this change at the next start or reload; make it there too`,
    );
  });
}
