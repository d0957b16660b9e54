import { parseStatus } from '../../model/check.js';
import { messageOf } from '../../lib/errors.js';
import { describeIssues, faultLimit } from '../../lib/values.js';
import { errorAt, warningAt, type Finding } from '../finding.js';
import { findKey, KEYS, textOf, type Key, type KeyWithDefault } from '../keys/keys.js';
import type { Memo } from '../../lib/memo.js';
import { isFolder } from '../keys/names.js';
import { notifierKey } from '../keys/notifier-keys.js';
import { explainUnknownKey } from '../keys/suggest.js';

/** What became of one key of the table. With no `value` it counts as unset. */
export interface Parsed {
  value?: unknown;
  findings: Finding[];
}

/** The keys of the table, each read by its schema, and none yet related to another. */
export class Reading {
  readonly findings: Finding[] = [];
  /** The cleaned text of every key that is set and well formed. */
  readonly texts = new Map<string, string>();
  readonly #parsed = new Map<Key, Map<string, unknown>>();

  static async of(entries: ReadonlyMap<string, string>, memo: Memo<Promise<Parsed>>): Promise<Reading> {
    const reading = new Reading();
    for (const key of [...entries.keys()].sort()) {
      const raw = entries.get(key) ?? '';
      if (!isFolder(key, raw) && !notifierKey(key)) await reading.#add(key, raw, memo);
    }
    return reading;
  }

  /** The values of a pattern's keys, by the name in each. */
  each<T>(entry: Key<T>): ReadonlyMap<string, T> {
    return (this.#parsed.get(entry) ?? new Map()) as ReadonlyMap<string, T>;
  }

  optional<T>(entry: Key<T>): T | undefined {
    return this.each(entry).get('');
  }

  value<T>(entry: KeyWithDefault<T>): T {
    return this.optional(entry) ?? entry.schema.parse(entry.default);
  }

  async #add(key: string, raw: string, memo: Memo<Promise<Parsed>>): Promise<void> {
    const found = findKey(key);
    const text = textOf(found?.entry, raw);
    if (!found) this.findings.push(warningAt(key, explainUnknownKey(key)));
    if (!found || text === undefined) return;
    const { entry, name } = found;
    const { value, findings } = await memo.get(JSON.stringify([key, text]), () =>
      parse(entry, key, name, text),
    );
    this.findings.push(...findings);
    if (value === undefined) return;
    this.texts.set(key, text);
    const values = this.#parsed.get(entry) ?? new Map<string, unknown>();
    this.#parsed.set(entry, values.set(namesStatus(entry) ? (parseStatus(name) ?? name) : name, value));
  }
}

function namesStatus(entry: Key): boolean {
  return entry.pattern.endsWith('<status>');
}

async function parse(entry: Key, key: string, name: string, text: string): Promise<Parsed> {
  const { data: value, error } = entry.schema.safeParse(text, faultLimit(text.length));
  const fault = error
    ? describeIssues(error)
    : entry === KEYS.probe
      ? await probeFault(name, text)
      : undefined;
  if (fault !== undefined) return { findings: [errorAt(key, fault)] };
  const advice = entry.advise?.(value) ?? [];
  if (namesStatus(entry) && !parseStatus(name)) advice.push(`"${name}" is not passing, warning or critical`);
  if (name.endsWith('*') && name.length > 1)
    advice.push('the name in a key is exact, and its * is no wildcard');
  return { value, findings: advice.map((message) => warningAt(key, message)) };
}

async function probeFault(id: string, text: string): Promise<string | undefined> {
  const { parseProbe } = await import('../../sources/probes/definition.js');
  try {
    parseProbe(id, text);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
