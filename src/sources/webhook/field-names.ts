/** The fields of a pushed check, under any spelling. */
import { fold } from '../../lib/values.js';
import type { Entry } from '../entries.js';

/** Each field's other names, the most telling first. */
const SYNONYMS = {
  status: ['state', 'severity', 'level'],
  check: ['checkName', 'name'],
  checkId: [],
  service: ['serviceName'],
  serviceId: [],
  node: ['nodeName', 'host', 'hostname'],
  datacenter: ['dc', 'datacentre'],
  output: ['message', 'msg', 'text', 'details', 'description'],
  notes: ['note'],
  tags: ['tag', 'serviceTags'],
  labels: ['label'],
};
const MOST_NAMED = 10;
const LONGEST_NAME = 40;

const SPELLINGS = new Map(
  Object.entries(SYNONYMS).flatMap(([field, others]) =>
    [field, ...others].map((name, rank) => [fold(name), { field, rank }] as const),
  ),
);
const isExact = (name: string) => Object.hasOwn(SYNONYMS, name);
const isBlank = (value: unknown) => value === undefined || value === null || value === '';

/** Respells the entries of one push, and remembers which fields it had no use for. */
export class FieldNames {
  readonly #ignored = new Set<string>();

  /** Gives the entry itself if it needs no respelling. */
  respell(entry: Entry): Entry {
    const names = Object.keys(entry);
    if (names.every(isExact)) return entry;
    const known = names.flatMap((name) => {
      const spelling = SPELLINGS.get(fold(name).replace(/\s/g, ''));
      if (!spelling) this.#ignore(name);
      return spelling && !isBlank(entry[name])
        ? { name, field: spelling.field, rank: isExact(name) ? -1 : spelling.rank }
        : [];
    });
    const respelt: Entry = {};
    for (const { name, field } of known.sort((a, b) => a.rank - b.rank)) {
      respelt[field] ??= entry[name];
      if (respelt[field] !== entry[name]) this.#ignore(name);
    }
    return respelt;
  }

  get warning(): string | undefined {
    if (this.#ignored.size === 0) return undefined;
    const names = [...this.#ignored].map((name) => JSON.stringify(name));
    const more = names.splice(MOST_NAMED).length > 0 ? ' and more' : '';
    return `ignored ${names.length > 1 ? 'the fields' : 'the field'} ${names.join(', ')}${more}; a check has one each of ${Object.keys(SYNONYMS).join(', ')}`;
  }

  #ignore(name: string): void {
    if (this.#ignored.size <= MOST_NAMED) this.#ignored.add(name.slice(0, LONGEST_NAME));
  }
}
