import { INBOX_ENTRIES } from './journal/scripts.js';

/** The change log keeps this many commits. An instance that falls further behind reloads everything. */
export const CHANGE_LOG_LENGTH = 2000;
export const HISTORY_ENTRIES = 10_000;

/**
 * Writes records, and the history and journal that go with them, all or not at all.
 *
 * KEYS  checks, changes, history, destinations, the journal's inbox, revision, the fences' keys, then the leases'
 * ARGV  a JSON header {version, ids, expected, read, seen, fences, leases, destinations}; the journal's lines; a
 *       record for each id, empty to delete it; then batches of history
 * Gives {'behind'}, {'fenced'}, {'conflict'}, or {'ok', the change log's last id before, and after}
 */
export const COMMIT = `
local header = cjson.decode(ARGV[1])
local ids, seen = header.ids, header.seen
local last = redis.call('XREVRANGE', KEYS[2], '+', '-', 'COUNT', 1)[1]
local before, after = last and last[1] or '', ''
if seen and (seen.cursor ~= before or seen.revision ~= (redis.call('GET', KEYS[6]) or '')) then return {'behind'} end
for i, fence in ipairs(header.fences) do
  local held = redis.call('GET', KEYS[6 + i]) or (fence.keptMs and fence.value)
  if held ~= fence.value then return {'fenced'} end
end

local function versionOf(json) return json and string.match(json, '^{"version":"([^"]*)"') or '' end
for id, version in pairs(header.read) do
  if versionOf(redis.call('HGET', KEYS[1], id)) ~= version then return {'conflict'} end
end

if #ids > 0 then
  local stored = redis.call('HMGET', KEYS[1], unpack(ids))
  local writes, deletions = {}, {}
  for i, id in ipairs(ids) do
    if versionOf(stored[i]) ~= header.expected[i] then return {'conflict'} end
    if ARGV[2 + i] == '' then
      deletions[#deletions + 1] = id
    else
      writes[#writes + 1] = id
      writes[#writes + 1] = ARGV[2 + i]
    end
  end
  if #writes > 0 then redis.call('HSET', KEYS[1], unpack(writes)) end
  if #deletions > 0 then redis.call('HDEL', KEYS[1], unpack(deletions)) end
  for id, overrides in pairs(header.destinations) do redis.call('HSET', KEYS[4], id, overrides) end
  for i, fence in ipairs(header.fences) do
    if fence.keptMs then redis.call('SET', KEYS[6 + i], fence.value, 'PX', fence.keptMs) end
  end
  for i, ms in ipairs(header.leases) do redis.call('SET', KEYS[#KEYS - #header.leases + i], '', 'PX', ms) end
  after = redis.call('XADD', KEYS[2], 'MAXLEN', '~', ${CHANGE_LOG_LENGTH}, '*',
    'version', header.version, 'ids', table.concat(ids, ','))
end

if ARGV[2] ~= '' then redis.call('XADD', KEYS[5], 'MAXLEN', '~', ${INBOX_ENTRIES}, '*', 'lines', ARGV[2]) end
for i = 3 + #ids, #ARGV do
  redis.call('XADD', KEYS[3], 'MAXLEN', '~', ${HISTORY_ENTRIES}, '*', 'events', ARGV[i])
end
return {'ok', before, after}
`;

/**
 * Reads the change log after a cursor. A cursor that is not in the log means that the log was trimmed, or
 * that Redis lost writes.
 *
 * KEYS  changes, revision
 * ARGV  cursor, most entries
 * Gives {revision, 'reload', the log's last id} or {revision, 'changes', entries}
 */
export const READ_CHANGES = `
local revision = redis.call('GET', KEYS[2]) or ''
local entries = ARGV[1] == '' and {} or redis.call('XRANGE', KEYS[1], ARGV[1], '+', 'COUNT', ARGV[2] + 1)
if entries[1] and entries[1][1] == ARGV[1] then
  table.remove(entries, 1)
  return {revision, 'changes', entries}
end
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
return {revision, 'reload', last and last[1] or redis.call('XADD', KEYS[1], '*', 'version', '', 'ids', '')}
`;

/**
 * Deletes stored overrides, unless a commit that might use them has come since the caller looked.
 *
 * KEYS  destinations, changes
 * ARGV  the caller's cursor, then destination ids
 */
export const FORGET_DESTINATIONS = `
local last = redis.call('XREVRANGE', KEYS[2], '+', '-', 'COUNT', 1)[1]
if last and last[1] == ARGV[1] then redis.call('HDEL', KEYS[1], unpack(ARGV, 2)) end
`;
