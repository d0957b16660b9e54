/** Shows that Redis would take Tocsin's work now, without doing any. */

/** What a change needs on its way from input to a notifier, in our scripts and in BullMQ's. */
const COMMANDS = `BZPOPMIN DEL EXISTS GET HDEL HEXISTS HGET HGETALL HINCRBY HLEN HMGET HMSET HSCAN HSET HVALS INCR
  LLEN LPUSH LRANGE LREM PEXPIRE RPOPLPUSH SADD SMEMBERS SREM XADD XRANGE XREVRANGE XTRIM ZADD ZPOPMIN ZRANGEBYSCORE
  ZREM ZSCORE`;

/**
 * A Redis that is full, read-only, unable to save or short of replicas refuses a SET before it looks at the key.
 * This one is for a key that never exists, so it stores nothing and costs no write to disk. Redis 7 can also be
 * asked about its ACL; the key is repeated so that no command is short of arguments.
 *
 * KEYS  proof, format
 * Gives the namespace's format, if it has one
 */
export const PROVE_USABLE = `
redis.call('SET', KEYS[1], '', 'XX')
if redis.acl_check_cmd then
  local key = KEYS[1]
  for command in string.gmatch([[${COMMANDS}]], '%u+') do
    local known, allowed = pcall(redis.acl_check_cmd, command, key, key, key, key)
    if known and not allowed then return redis.error_reply('NOPERM the user may not run ' .. command) end
  end
end
return redis.call('GET', KEYS[2])
`;
