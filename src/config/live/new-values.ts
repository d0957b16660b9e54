import { errorAt, type Finding } from '../finding.js';
import { findKey, textOf } from '../keys/keys.js';

/** The errors of values that are ambiguous, and so refused unless they are `stored` already. */
export function ambiguityFaults(
  changes: ReadonlyMap<string, string | null>,
  stored: (key: string) => string | undefined = () => undefined,
): Finding[] {
  return [...changes].flatMap(([key, raw]) => {
    const entry = findKey(key)?.entry;
    if (!entry?.ambiguity || raw === null) return [];
    const ambiguityOf = (text = '') => {
      const { data } = entry.schema.safeParse(textOf(entry, text));
      return data === undefined ? undefined : entry.ambiguity?.(data);
    };
    const fault = ambiguityOf(raw);
    return fault === undefined || fault === ambiguityOf(stored(key)) ? [] : errorAt(key, fault);
  });
}
