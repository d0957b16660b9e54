/** Judges an edit before it is written. */
import { UserError } from '../../lib/errors.js';
import { describeSize, exceedsBytes, LIMITS } from '../../lib/limits.js';
import type { Compiled, Compiler } from '../compile/compile.js';
import { describeFinding, errorAt, warningAt, type Finding } from '../finding.js';
import { notifierKey } from '../keys/notifier-keys.js';
import { newlyPrivileged } from './privileges.js';
import { valuesOf, type Annotation, type Snapshot } from './snapshot.js';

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

export async function review({
  edit: { changes, faults: ownFaults = [] },
  before,
  after,
  compiled,
  compiler,
  mayRunCommands,
}: Proposal): Promise<Review> {
  const faults = [...ownFaults, ...limitFaults(changes)];
  if (faults.length > 0) return { before, after, errors: faults, warnings: [] };
  // This comes before compiling, which loads plug-ins and reads template files.
  const forbidden = mayRunCommands ? [] : await newlyPrivileged(valuesOf(before), valuesOf(after));
  if (forbidden.length > 0) {
    const rule = 'can be written only from loopback, unless Tocsin is started with --allow-remote-commands';
    throw new UserError(
      `${forbidden.slice(0, 5).join(', ')}: a value that runs a command, or names a file or a variable, ${rule}`,
      403,
    );
  }

  const written = new Set([...changes].flatMap(([key, value]) => (value === null ? [] : [key])));
  const notifiers = new Set([...written].map((key) => `notifiers/${notifierKey(key)?.notifier ?? ''}`));
  const known = new Set(compiled.findings.map(describeFinding));
  const errors: Finding[] = [];
  const warnings: Finding[] = [];
  for (const finding of (await compiler.compile(valuesOf(after))).findings) {
    const { key, level, message } = finding;
    if (level === 'error' && written.has(key)) errors.push(finding);
    else if (written.has(key) || notifiers.has(key) || !known.has(describeFinding(finding))) {
      warnings.push(warningAt(key, message));
    }
  }
  for (const [key, value] of changes) {
    if (value === null && after.entries.has(key))
      warnings.push(
        warningAt(key, "Consul's KV still sets this key; delete it there, or start with --no-consul-kv"),
      );
  }
  return { before, after, errors, warnings };
}
