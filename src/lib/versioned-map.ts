/**
 * Maps that are never edited, of which a changed version is cheap to make and to compare with the one before.
 * A version is a shared base under a small patch, and becomes a base itself once its patch has grown.
 */

/** `undefined` deletes. */
type Patch<Value> = ReadonlyMap<string, Value | undefined>;

/** Below this size, copying a map is as cheap as patching it. */
const SMALL = 64;

class PatchedMap<Value> implements ReadonlyMap<string, Value> {
  constructor(
    readonly base: ReadonlyMap<string, Value>,
    readonly patch: Patch<Value>,
    readonly size: number,
  ) {}

  get(key: string): Value | undefined {
    return this.patch.has(key) ? this.patch.get(key) : this.base.get(key);
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  *entries(): MapIterator<[string, Value]> {
    for (const entry of this.base) if (!this.patch.has(entry[0])) yield entry;
    for (const [key, value] of this.patch) if (value !== undefined) yield [key, value];
  }

  *keys(): MapIterator<string> {
    for (const [key] of this) yield key;
  }

  *values(): MapIterator<Value> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: Value, key: string, map: ReadonlyMap<string, Value>) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  [Symbol.iterator](): MapIterator<[string, Value]> {
    return this.entries();
  }
}

const NO_PATCH: Patch<never> = new Map();

function partsOf<Value>(map: ReadonlyMap<string, Value>): Pick<PatchedMap<Value>, 'base' | 'patch'> {
  return map instanceof PatchedMap ? (map as PatchedMap<Value>) : { base: map, patch: NO_PATCH };
}

/** `null` and `undefined` delete. Gives the same map where nothing differs. The order of keys is not kept. */
export function withChanges<Value>(
  map: ReadonlyMap<string, Value>,
  changes: Iterable<readonly [string, Value | null | undefined]>,
): ReadonlyMap<string, Value> {
  const { base, patch: earlier } = partsOf(map);
  let patch: Map<string, Value | undefined> | undefined;
  let { size } = map;
  for (const [key, given] of changes) {
    const [was, value] = [patch?.has(key) ? patch.get(key) : map.get(key), given ?? undefined];
    if (was === value) continue;
    (patch ??= new Map(earlier)).set(key, value);
    size += Number(value !== undefined) - Number(was !== undefined);
  }
  if (!patch) return map;
  // Each version copies the patch and each new base copies everything. The square root balances the two.
  if (base.size >= SMALL && patch.size <= Math.sqrt(base.size)) return new PatchedMap(base, patch, size);
  const whole = new Map(base);
  for (const [key, value] of patch) {
    if (value === undefined) whole.delete(key);
    else whole.set(key, value);
  }
  return whole;
}

/** The keys whose values are not identical. Any two maps will do, and versions of one are quick. */
export function changedKeys<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
): string[] {
  if (before === after) return [];
  const [older, newer] = [partsOf(before), partsOf(after)];
  const suspects = new Set([...older.patch.keys(), ...newer.patch.keys()]);
  if (older.base !== newer.base) {
    let shared = 0;
    newer.base.forEach((value, key) => {
      const was = older.base.get(key);
      if (was !== undefined) shared++;
      if (was !== value) suspects.add(key);
    });
    if (shared < older.base.size) {
      for (const key of older.base.keys()) if (!newer.base.has(key)) suspects.add(key);
    }
  }
  return [...suspects].filter((key) => before.get(key) !== after.get(key));
}

/** What turns `before` into `after`. `null` deletes. */
export function changesBetween<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
): Map<string, Value | null> {
  return new Map(changedKeys(before, after).map((key) => [key, after.get(key) ?? null]));
}
