/**
 * A commit only appends to the inbox, a stream, which keeps a storm cheap. The inbox is later sorted into a hash
 * of tracks, one for each check, so that each can be read and bounded by itself. A track's first line is the id
 * of the last inbox entry that it holds.
 */
export const JOURNAL_KEYS = { inbox: 'journal:inbox', tracks: 'journal:tracks', since: 'journal:since' };

/** It matters only if no instance sorts the inbox. */
export const INBOX_ENTRIES = 500_000;
const LINES_PER_SORT = 500;

/**
 * Moves the oldest entries of the inbox into the tracks.
 *
 * KEYS  inbox, tracks
 * ARGV  the newest entry to move, the longest track
 * Gives {the bytes moved, the ids of the tracks that are now too long}
 */
export const SORT = `
local lines, count, bytes, last = {}, 0, 0, nil
while count < ${LINES_PER_SORT} do
  local entry = redis.call('XRANGE', KEYS[1], last and '(' .. last or '-', ARGV[1], 'COUNT', 1)[1]
  if not entry then break end
  last = entry[1]
  bytes = bytes + #entry[2][2]
  for id, line in string.gmatch(entry[2][2], '([^ ]+) ([^\\n]*\\n)') do
    lines[id] = (lines[id] or '') .. line
    count = count + 1
  end
end
local long = {}
for id, added in pairs(lines) do
  local stored = redis.call('HGET', KEYS[2], id) or '\\n'
  local track = last .. string.sub(stored, (string.find(stored, '\\n', 1, true))) .. added
  redis.call('HSET', KEYS[2], id, track)
  if #track > tonumber(ARGV[2]) then long[#long + 1] = id end
end
if last then
  redis.call('XTRIM', KEYS[1], 'MINID', last)
  redis.call('XDEL', KEYS[1], last)
end
return {bytes, long}
`;

/**
 * Replaces tracks, each only if nothing was added to it since it was read.
 *
 * KEYS  tracks
 * ARGV  for each: its id, its first line as it was read, and its new lines, empty to delete it
 */
export const REWRITE = `
for at = 1, #ARGV, 3 do
  local head = ARGV[at + 1] .. '\\n'
  if string.sub(redis.call('HGET', KEYS[1], ARGV[at]) or '', 1, #head) == head then
    if ARGV[at + 2] == '' then redis.call('HDEL', KEYS[1], ARGV[at])
    else redis.call('HSET', KEYS[1], ARGV[at], head .. ARGV[at + 2]) end
  end
end
`;

export interface StoredTrack {
  id: string;
  /** The last inbox entry that it holds. */
  sortedUpTo: string;
  lines: string;
}

export function storedTrack(id: string, value: string | null | undefined): StoredTrack {
  const text = value ?? '0-0\n';
  const end = text.indexOf('\n');
  return { id, sortedUpTo: text.slice(0, end), lines: text.slice(end + 1) };
}
