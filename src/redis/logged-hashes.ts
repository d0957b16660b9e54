/** Hashes whose writes are logged, so that an instance keeps its copy up to date by reading only what changed. */
import { changesBetween, withChanges } from '../lib/versioned-map.js';
import type { Fence } from '../model/report.js';
import type { Store } from './store.js';

/** An instance that falls further behind reads everything. */
const LOG_LENGTH = 1000;
/** A write of more fields is logged as a change of everything. */
const FIELDS_PER_ENTRY = 200;

export type Hashes<Name extends string> = Readonly<Record<Name, ReadonlyMap<string, string>>>;
/** For some of the hashes, a value for some of the fields. `null` stands for none. */
export type Fields<Name extends string> = Partial<Record<Name, ReadonlyMap<string, string | null>>>;

export interface Copy<Name extends string> {
  hashes: Hashes<Name>;
  /** The last entry of the log that it includes. */
  position: string;
}

/** KEYS: the log, then the hashes. Gives the log's last id, then each hash. */
const READ_ALL = `
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local reply = {last and last[1] or ''}
for hash = 2, #KEYS do reply[hash] = redis.call('HGETALL', KEYS[hash]) end
return reply
`;

/**
 * KEYS  the log, then the hashes
 * ARGV  the caller's position
 * Gives nothing where the log cannot tell what changed, else its last id, then for each hash its size
 *       and its changed fields with their values
 */
const READ_CHANGES = `
local entries = redis.call('XRANGE', KEYS[1], ARGV[1] == '' and '-' or ARGV[1], '+')
if (entries[1] and entries[1][1] or '') ~= ARGV[1] then return {} end
local reply = {#entries > 0 and entries[#entries][1] or ''}
for hash = 2, #KEYS do reply[hash] = {redis.call('HLEN', KEYS[hash]), {}} end
for at = 2, #entries do
  local logged = entries[at][2]
  if logged[1] == 'all' then return {} end
  for pair = 1, #logged, 2 do
    local hash, field = tonumber(logged[pair]) + 1, logged[pair + 1]
    table.insert(reply[hash][2], {field, redis.call('HGET', KEYS[hash], field)})
  end
end
return reply
`;

/**
 * KEYS  the log, the hashes, the revision, the stream to add to, then the fence if there is one
 * ARGV  the number of hashes; the position that the log must be at, or *; the fence's value; how many fields
 *       are conditions; the addition, as JSON; then for each condition and each edit a hash, a field,
 *       and = with a value or - for none
 */
const WRITE = `
local revision, stream, fence = KEYS[ARGV[1] + 2], KEYS[ARGV[1] + 3], KEYS[ARGV[1] + 4]
if fence and redis.call('GET', fence) ~= ARGV[3] then return 'fenced' end
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if ARGV[2] ~= '*' and ARGV[2] ~= (last and last[1] or '') then return 'outdated' end
local firstEdit = 6 + 3 * ARGV[4]
for at = 6, firstEdit - 1, 3 do
  local value = redis.call('HGET', KEYS[ARGV[at] + 1], ARGV[at + 1])
  if (value and '=' .. value or '-') ~= ARGV[at + 2] then return 'differs' end
end
if firstEdit > #ARGV then return 'written' end

redis.call('INCR', revision)
local logged = {}
for at = firstEdit, #ARGV, 3 do
  local hash, field, value = KEYS[ARGV[at] + 1], ARGV[at + 1], ARGV[at + 2]
  if value == '-' then redis.call('HDEL', hash, field) else redis.call('HSET', hash, field, string.sub(value, 2)) end
  logged[#logged + 1] = ARGV[at]
  logged[#logged + 1] = field
end
if #logged > 2 * ${FIELDS_PER_ENTRY} then logged = {'all', ''} end
redis.call('XADD', KEYS[1], 'MAXLEN', '~', ${LOG_LENGTH}, '*', unpack(logged))
local addition = cjson.decode(ARGV[5])
for _, value in ipairs(addition.values) do
  redis.call('XADD', stream, 'MAXLEN', '~', addition.longest, '*', addition.field, value)
end
return 'written'
`;

export interface Conditions<Name extends string> {
  /** Nothing may have been logged since. Otherwise the outcome is `outdated`. */
  position?: string;
  /** What these fields must hold. Otherwise the outcome is `differs`. */
  expected?: Fields<Name>;
  fence?: Fence;
}

/** Entries for a stream, each of one field, that are stored with a write or not at all. */
export interface Addition {
  stream: string;
  longest: number;
  field: string;
  values: readonly string[];
}

/** The script always takes a stream's key, so this names a key that it has already, and adds nothing to it. */
const NO_ADDITION: Addition = { stream: 'revision', longest: 0, field: '', values: [] };

type Changes = [size: number, fields: [field: string, value: string | null][]];

function toMap(flat: readonly string[] = []): Map<string, string> {
  const map = new Map<string, string>();
  for (let at = 0; at < flat.length; at += 2) map.set(flat[at] ?? '', flat[at + 1] ?? '');
  return map;
}

export class LoggedHashes<Name extends string> {
  /** The copy to begin with. */
  readonly empty: Copy<Name>;
  readonly #store: Store;
  readonly #names: readonly Name[];
  readonly #keys: readonly string[];

  /** `keys` gives each hash's key in the namespace. The log holds their positions, so new ones go last. */
  constructor(store: Store, log: string, keys: Readonly<Record<Name, string>>) {
    this.#store = store;
    this.#names = Object.keys(keys) as Name[];
    this.#keys = [log, ...Object.values<string>(keys)].map((key) => store.key(key));
    this.empty = { position: '', hashes: this.#each(() => new Map()) };
  }

  /** A write that went past the log is noticed only if it changed the size of a hash. */
  async readChanges(copy: Copy<Name>): Promise<Copy<Name>> {
    const reply = await this.#store.script(READ_CHANGES, this.#keys, [copy.position]);
    const [position, ...changes] = reply as [string?, ...Changes[]];
    if (position === undefined) return this.readAll(copy);
    const hashes = this.#each((name, at) => withChanges(copy.hashes[name], changes[at]?.[1] ?? []));
    const sizesAgree = this.#names.every((name, at) => hashes[name].size === changes[at]?.[0]);
    if (!sizesAgree) return this.readAll(copy);
    return position === copy.position ? copy : { position, hashes };
  }

  /** Its hashes are versions of those in `copy`, so they are quick to compare with them. */
  async readAll({ hashes: known }: Copy<Name>): Promise<Copy<Name>> {
    const [position, ...flat] = (await this.#store.script(READ_ALL, this.#keys, [])) as [
      string,
      ...string[][],
    ];
    const hashes = this.#each((name, at) =>
      withChanges(known[name], changesBetween(known[name], toMap(flat[at]))),
    );
    return { position, hashes };
  }

  /** All or nothing. It moves the revision, by which other instances learn that there is something to read. */
  async write(
    edits: Fields<Name>,
    { position = '*', expected = {}, fence }: Conditions<Name> = {},
    addition = NO_ADDITION,
  ) {
    const keys = [
      ...this.#keys,
      this.#store.key('revision'),
      this.#store.key(addition.stream),
      ...(fence ? [fence.key] : []),
    ];
    const conditions = this.#encode(expected);
    const header = [
      this.#names.length,
      position,
      fence?.value ?? '',
      conditions.length / 3,
      JSON.stringify(addition),
    ];
    const outcome = await this.#store.script(WRITE, keys, header.concat(conditions, this.#encode(edits)));
    return outcome as 'written' | 'outdated' | 'differs' | 'fenced';
  }

  #encode(fields: Fields<Name>): (string | number)[] {
    return this.#names.flatMap((name, at) =>
      [...(fields[name] ?? [])].flatMap(([field, value]) => [
        at + 1,
        field,
        value === null ? '-' : `=${value}`,
      ]),
    );
  }

  #each(make: (name: Name, at: number) => ReadonlyMap<string, string>): Hashes<Name> {
    return Object.fromEntries(this.#names.map((name, at) => [name, make(name, at)])) as Hashes<Name>;
  }
}
