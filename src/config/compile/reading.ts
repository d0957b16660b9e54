import { parseStatus } from '../../model/check.js';
import { messageOf } from '../../lib/errors.js';
import { describeIssues, faultLimit } from '../../lib/values.js';
import { errorAt, warningAt, type Finding } from '../finding.js';
import { findKey, KEYS, textOf, type Key, type KeyWithDefault } from '../keys/keys.js';
import type { Memo } from '../../lib/memo.js';
import { withChanges } from '../../lib/versioned-map.js';
import { isFolder } from '../keys/names.js';
import { notifierKey } from '../keys/notifier-keys.js';
import { explainUnknownKey, namesFolder } from '../keys/suggest.js';

/** What became of one key of the table. With no `value` it counts as unset. */
export interface Parsed {
  value?: unknown;
  findings: Finding[];
}

const NONE = new Map<string, never>();

/** The keys of the table, each read by its schema, and none yet related to another. It is never edited. */
export class Reading {
  static readonly EMPTY = new Reading(NONE, NONE, new Map());

  readonly #parsed: ReadonlyMap<Key, ReadonlyMap<string, unknown>>;

  private constructor(
    /** By key. */
    readonly findings: ReadonlyMap<string, readonly Finding[]>,
    /** The cleaned text of every key that is set and well formed. */
    readonly texts: ReadonlyMap<string, string>,
    parsed: ReadonlyMap<Key, ReadonlyMap<string, unknown>>,
  ) {
    this.#parsed = parsed;
  }

  /** The reading of `entries`, which differ from those of this one in the `changed` keys. */
  async after(
    changed: readonly string[],
    entries: ReadonlyMap<string, string>,
    memo: Memo<Promise<Parsed>>,
  ): Promise<Reading> {
    const findings = new Map<string, Finding[] | undefined>();
    const texts = new Map<string, string | undefined>();
    const values = new Map<Key, Map<string, unknown>>();
    // Of several spellings of one status, the last that is well formed counts.
    const all = changed.some((key) => namesStatus(findKey(key)?.entry)) ? statusKeys(entries) : [];
    for (const key of [...new Set([...changed, ...all])].sort()) {
      if (notifierKey(key)) continue;
      const found = findKey(key);
      const { text, value, findings: own } = await readKey(key, entries.get(key), found, memo);
      findings.set(key, own.length > 0 ? own : undefined);
      texts.set(key, value === undefined ? undefined : text);
      if (!found) continue;
      const name = (namesStatus(found.entry) && statusNamed(found.name)) || found.name;
      const byName = values.get(found.entry) ?? new Map<string, unknown>();
      values.set(found.entry, byName.set(name, value ?? byName.get(name)));
    }
    const parsed = new Map(this.#parsed);
    for (const [entry, changes] of values) parsed.set(entry, withChanges(this.each(entry), changes));
    return new Reading(withChanges(this.findings, findings), withChanges(this.texts, texts), parsed);
  }

  /** The values of a pattern's keys, by the name in each. It is the same map for as long as none changes. */
  each<T>(entry: Key<T>): ReadonlyMap<string, T> {
    return (this.#parsed.get(entry) ?? NONE) as ReadonlyMap<string, T>;
  }

  optional<T>(entry: Key<T>): T | undefined {
    return this.each(entry).get('');
  }

  value<T>(entry: KeyWithDefault<T>): T {
    return this.optional(entry) ?? entry.schema.parse(entry.default);
  }
}

async function readKey(
  key: string,
  raw: string | undefined,
  found: ReturnType<typeof findKey>,
  memo: Memo<Promise<Parsed>>,
): Promise<Parsed & { text?: string }> {
  if (raw === undefined || isFolder(key, raw)) return { findings: [] };
  if (!found && raw.trim() === '' && namesFolder(key)) return { findings: [] };
  if (!found) return { findings: [warningAt(key, explainUnknownKey(key))] };
  const text = textOf(found.entry, raw);
  if (text === undefined) return { findings: [] };
  const parsed = await memo.get(JSON.stringify([key, text]), () => parse(found.entry, key, found.name, text));
  return { ...parsed, text };
}

function statusKeys(entries: ReadonlyMap<string, string>): string[] {
  return [...entries.keys()].filter((key) => key.includes('/status/') && namesStatus(findKey(key)?.entry));
}

function namesStatus(entry: Key | undefined): boolean {
  return entry?.pattern.endsWith('<status>') === true;
}

/** A key takes no synonyms. A stored `blacklist/status/down` mutes nothing, and must not begin to mute every failure. */
function statusNamed(name: string): string | undefined {
  return /^\s*(?:passing|warning|critical|unknown)\s*$/i.test(name) ? parseStatus(name) : undefined;
}

async function parse(entry: Key, key: string, name: string, text: string): Promise<Parsed> {
  const { data: value, error } = entry.schema.safeParse(text, faultLimit(text.length));
  const fault = error
    ? describeIssues(error)
    : entry === KEYS.probe
      ? await probeFault(name, text)
      : undefined;
  if (fault !== undefined) return { findings: [errorAt(key, fault)] };
  const advice = [entry.advise?.(value) ?? [], entry.ambiguity?.(value) ?? []].flat();
  if (namesStatus(entry) && !statusNamed(name)) advice.push(`"${name}" is not passing, warning or critical`);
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
