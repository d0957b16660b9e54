import { Multimap } from '../lib/multimap.js';
import type { CheckView } from '../model/report.js';

export const NAME_FIELDS = ['node', 'serviceId', 'service', 'checkId', 'check'] as const;
export type NameField = (typeof NAME_FIELDS)[number];

/** Finds checks by one of their names. A field is indexed only from the first time that it is asked for. */
export class NameIndex {
  readonly #checks: CheckView;
  readonly #fields = new Map<NameField, Multimap<string>>();

  constructor(checks: CheckView) {
    this.#checks = checks;
  }

  /** The ids of the checks that have any of these values. */
  *find(field: NameField, values: readonly string[]): Generator<string> {
    for (const value of values) yield* this.#indexOf(field).get(value);
  }

  count(field: NameField, values: readonly string[]): number {
    return values.reduce((sum, value) => sum + this.#indexOf(field).count(value), 0);
  }

  #indexOf(field: NameField): Multimap<string> {
    const known = this.#fields.get(field);
    if (known) return known;
    const index = new Multimap<string>();
    for (const { id, check } of this.#checks.all()) index.add(check[field], id);
    this.#checks.onChange((before, after) => {
      if (before?.check[field] === after?.check[field]) return;
      if (before) index.delete(before.check[field], before.id);
      if (after) index.add(after.check[field], after.id);
    });
    this.#fields.set(field, index);
    return index;
  }
}
