/** Which checks a blacklist, selection or threshold key applies to, whatever other keys may beat it. */
import { findKey, KEYS, textOf, type Key } from '../config/keys/keys.js';
import { shortKey } from '../config/keys/names.js';
import { checkPath, type Check } from '../model/check.js';
import { UserError } from '../lib/errors.js';
import { describeIssues } from '../lib/values.js';

type Names = (check: Check) => string[];
type CheckTest = (check: Check) => boolean;
type Rule = (name: string, value: string) => CheckTest;

const node: Names = (check) => [check.node];
const checkId: Names = (check) => [check.checkId];
const status: Names = (check) => [check.status];
const path: Names = (check) => [checkPath(check)];
const serviceId: Names = (check) => (check.serviceId ? [check.serviceId] : []);

const exact =
  (names: Names): Rule =>
  (name) =>
  (check) =>
    names(check).includes(name);

function read<Value>(key: Key<Value>, value: string): Value | undefined {
  const text = textOf(key, value);
  const result = text === undefined ? undefined : key.schema.safeParse(text);
  if (result?.error) throw new UserError(describeIssues(result.error));
  return result?.data;
}

function anyOf(patterns: readonly { test(text: string): boolean }[], names: Names): CheckTest {
  return (check) => names(check).some((name) => patterns.some((pattern) => pattern.test(name)));
}

function blacklist(keys: typeof KEYS.blacklist.nodes, names: Names): [Key, Rule][] {
  return [
    [keys.exact, exact(names)],
    [keys.patterns, (_, value) => anyOf(read(keys.patterns, value) ?? [], names)],
  ];
}

function selection(keys: typeof KEYS.selection.hosts, names: Names, exactNames = names): [Key, Rule][] {
  const patterns = (value: string) => (read(keys.patterns, value) ?? []).map(({ pattern }) => pattern);
  return [
    [keys.exact, exact(exactNames)],
    [keys.patterns, (_, value) => anyOf(patterns(value), names)],
  ];
}

const service: Names = (check) => (check.serviceId ? [check.serviceId, check.service] : []);
const orNoService =
  (names: Names): Names =>
  (check) =>
    check.serviceId ? names(check) : ['_'];
const THRESHOLD_NAMES = [path, checkId, orNoService(serviceId), node];

const RULES = new Map<Key | undefined, Rule>([
  ...blacklist(KEYS.blacklist.nodes, node),
  ...blacklist(KEYS.blacklist.services, serviceId),
  ...blacklist(KEYS.blacklist.checks, checkId),
  ...blacklist(KEYS.blacklist.status, status),
  ...blacklist(KEYS.blacklist.single, path),
  ...selection(KEYS.selection.services, service, orNoService(service)),
  ...selection(KEYS.selection.checks, (check) => [check.checkId, check.check]),
  ...selection(KEYS.selection.hosts, node),
  ...selection(KEYS.selection.status, status),
  ...THRESHOLD_NAMES.map((names, at) => [KEYS.thresholdOverrides[at], exact(names)] as const),
  [KEYS.threshold, () => () => true],
]);

export function testOfKey(key: string, value: string): CheckTest {
  const found = findKey(shortKey(key));
  const rule = found && RULES.get(found.entry);
  if (!rule) throw new UserError(`${key} is not the key of a blacklist, a selection or a threshold`);
  return rule(found.name, value);
}
