/** A tree of keys in YAML, JSON or HCL, perhaps with flags of `tocsin start` at the top. */
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { fold, mergeBlocks } from '../../lib/values.js';
import type { Options } from '../../model/options.js';
import { didYouMean, findName, nearest } from '../keys/names.js';
import { addKeys, isInSection, relativeKey, type Pair } from './prefix.js';
import { emptySource, valueText, type ConfigSource } from './source.js';

const FLAG_NAMES: Record<Exclude<keyof Options, 'homeDatacenter' | 'heapBytes'>, string> = {
  alertAddr: 'alert-addr',
  urlFile: 'url-file',
  tlsCert: 'tls-cert',
  tlsKey: 'tls-key',
  adminToken: 'admin-token',
  ingestToken: 'ingest-token',
  readToken: 'read-token',
  responderToken: 'responder-token',
  privateStatus: 'private-status',
  allowRemoteCommands: 'allow-remote-commands',
  redisUrl: 'redis-url',
  redisCa: 'redis-ca',
  dataDir: 'data-dir',
  namespace: 'namespace',
  role: 'role',
  configFile: 'config-file',
  logLevel: 'log-level',
  maxChecks: 'max-checks',
  watchChecks: 'watch-checks',
  watchEvents: 'watch-events',
  consulKv: 'consul-kv',
  consulRegister: 'consul-register',
  consulPartialView: 'consul-partial-view',
  consulAddr: 'consul-addr',
  consulDc: 'consul-dc',
  consulAclToken: 'consul-acl-token',
  nodeWatch: 'node-watch',
  serviceWatch: 'service-watch',
};

/** Keys whose value is a JSON object. Anywhere else, an object is a folder. */
const HOLDS_JSON =
  /^(?:(?:notif-profiles|windows|inhibit|services|probes)\/.+|notifiers\/[^/]+\/.+|routes|checks\/flap-notice)$/s;
const SELECTION = /^notif-selection\/[^/]+$/;
const REGEX_SIGNS = /[\^$*+?()[\]{}|\\]/;

/** What other tools call these flags, folded. */
const OTHER_FLAG_NAMES = new Map([
  ['consuladdress', 'consul-addr'],
  ['consultoken', 'consul-acl-token'],
  ['listenaddress', 'alert-addr'],
  ['listen', 'alert-addr'],
  ['datacenter', 'consul-dc'],
  ['redis', 'redis-url'],
  ['token', 'admin-token'],
]);

export function flagName(key: string): string | undefined {
  return findName(key.trim(), Object.values(FLAG_NAMES));
}

function flagValue(flag: string, value: unknown): string | boolean {
  if (typeof value === 'boolean') return value;
  const items = flag === 'consul-dc' ? [value].flat() : [value];
  if (items.some((item) => typeof item === 'object'))
    throw new UserError(`${flag} is a flag, and takes text, true or false`);
  return items.map(valueText).join(',');
}

/** The flag that a key outside every section is most likely meant for. */
function meantFlag(key: string, value: unknown): string | undefined {
  if (isInSection(key) || isRecord(value)) return undefined;
  return OTHER_FLAG_NAMES.get(fold(key)) ?? nearest(key.replace(/^tocsin_/i, ''), Object.values(FLAG_NAMES));
}

function* flatten(parent: string, name: string, value: unknown): Generator<Pair> {
  const path = parent ? `${parent}/${name}` : name;
  const key = relativeKey(path);
  const blocks = [value].flat();
  const isFolder = blocks.length > 0 && blocks.every(isRecord);
  // Written as a whole key, a selection's map is the regex map, as it is in Consul.
  if (!isFolder || HOLDS_JSON.test(key) || (SELECTION.test(key) && /.\/./.test(name))) {
    // An empty top-level section sets nothing.
    if (value !== null || key.includes('/'))
      yield [path, valueText(key.endsWith('/headers') ? mergeBlocks(value) : value)];
    return;
  }
  const children = blocks.flatMap((block) => Object.entries(block));
  const isPattern = ([child]: [string, unknown]) => SELECTION.test(key) && REGEX_SIGNS.test(child);
  const patterns = children.filter(isPattern);
  if (patterns.length > 0) yield [path, valueText(Object.fromEntries(patterns))];
  // `web-1: {}` is a key with no value, as a blacklist wants.
  if (children.length === 0 && /^checks\/blacklist\/.+\/./.test(key)) yield [path, ''];
  for (const child of children) if (!isPattern(child)) yield* flatten(path.replace(/\/$/, ''), ...child);
}

export function readNested(document: Record<string, unknown>, syntax: string): ConfigSource {
  const source = emptySource(`nested ${syntax}`);
  const pairs: Pair[][] = [];
  for (const [key, value] of Object.entries(document)) {
    const flag = flagName(key);
    const meant = flag ? undefined : meantFlag(key, value);
    if (meant) source.warnings.push(`skipped ${key}: unknown key${didYouMean(meant)}`);
    else if (!flag) pairs.push([...flatten('', key, value)]);
    else if (value !== null) {
      const given = flagValue(flag, value);
      if ((source.flags[flag] ?? given) !== given)
        throw new UserError(`${flag} is set twice, to different values`);
      source.flags[flag] = given;
    }
  }
  addKeys(source, pairs.flat());
  return source;
}
