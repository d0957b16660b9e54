/**
 * Which checks a key or a silence can affect, so that a write does not have every alert looked at again. An answer
 * may hold too many, and never too few: `undefined` stands for all, and is the answer for whatever is not listed here.
 */
import { KEYS, findKey, type Key } from '../config/keys/keys.js';
import { compileMatcher, type Matcher } from '../model/matcher.js';
import { NAME_FIELDS, type NameField } from './name-index.js';
import type { Policy } from './policy.js';

type Condition = { field: NameField; values: readonly string[] };
type Finder = (name: string, policy: Policy) => Iterable<string>;

/** What sources and the heartbeat read, and no decision does. */
const UNROUTED = /^(?:probes|events|verify|heartbeat)\//;

/** For conditions that must all hold. */
function narrowest(conditions: readonly Condition[], { names }: Policy): Iterable<string> {
  const [best] = conditions.toSorted(
    (a, b) => names.count(a.field, a.values) - names.count(b.field, b.values),
  );
  return best ? names.find(best.field, best.values) : [];
}

/** In a key, `_` stands for no service. */
const named =
  (...fields: NameField[]): Finder =>
  (name, { names }) =>
    fields.flatMap((field) => [...names.find(field, name === '_' ? [name, ''] : [name])]);

/** Each part of a path may hold slashes, so every way to cut it is tried. */
const atPath: Finder = (path, policy) => {
  const cuts = [...path.matchAll(/\//g)].map(({ index }) => index);
  const node = { field: 'node', values: cuts.map((at) => path.slice(0, at)) } as const;
  return narrowest([node, { field: 'checkId', values: cuts.map((at) => path.slice(at + 1)) }], policy);
};

const THRESHOLDS: Record<string, Finder | undefined> = {
  node: named('node'),
  service: named('serviceId'),
  check: named('checkId'),
  single: atPath,
};

const FINDERS = new Map<Key, Finder | undefined>([
  [KEYS.blacklist.nodes.exact, named('node')],
  [KEYS.blacklist.services.exact, named('serviceId')],
  [KEYS.blacklist.checks.exact, named('checkId')],
  [KEYS.blacklist.single.exact, atPath],
  [KEYS.selection.hosts.exact, named('node')],
  [KEYS.selection.services.exact, named('serviceId', 'service')],
  [KEYS.selection.checks.exact, named('checkId', 'check')],
  ...KEYS.thresholdOverrides.map((entry) => [entry, THRESHOLDS[entry.pattern.split('/')[1] ?? '']] as const),
]);

function withDependents(found: readonly Iterable<string>[], { checks, nodeRelations }: Policy): Set<string> {
  const ids = new Set<string>();
  for (const id of new Set(found.flatMap((each) => [...each]))) {
    const known = checks.get(id);
    if (known) for (const dependent of nodeRelations.judgedWith(known)) ids.add(dependent);
  }
  return ids;
}

export function scopeOfKeys(
  keys: readonly string[],
  policy: Policy,
  isProfileInUse: (name: string) => boolean,
): Set<string> | undefined {
  const found: Iterable<string>[] = [];
  for (const key of keys) {
    if (UNROUTED.test(key)) continue;
    const { entry, name = '' } = findKey(key) ?? {};
    if (entry === KEYS.profile && !isProfileInUse(name)) continue;
    const find = entry && FINDERS.get(entry);
    if (!find) return undefined;
    found.push(find(name, policy));
  }
  return withDependents(found, policy);
}

/**
 * A sidecar or an aggregate is judged as a blend of its own fields and another check's, so only one condition
 * at a time can be trusted to hold for a real check. Status and tags may hold for none.
 */
export function scopeOfMatchers(matchers: readonly Matcher[], policy: Policy): Set<string> | undefined {
  const found: Iterable<string>[] = [];
  let hasSearched = false;
  for (const { spec } of matchers) {
    const exact = NAME_FIELDS.flatMap((field) => {
      const condition = spec[field];
      return typeof condition === 'string' || Array.isArray(condition)
        ? { field, values: [condition].flat() }
        : [];
    });
    if (exact.length > 0) {
      found.push(narrowest(exact, policy));
      continue;
    }
    const condition = Object.entries(spec).find(([field]) => field !== 'status' && field !== 'tag');
    // Searching all checks is cheaper than deciding on every alert, but not many times over.
    if (!condition || hasSearched) return undefined;
    hasSearched = true;
    const matcher = compileMatcher(Object.fromEntries([condition]));
    found.push([...policy.checks.all()].flatMap(({ id, check }) => (matcher.test(check) ? id : [])));
  }
  return withDependents(found, policy);
}
