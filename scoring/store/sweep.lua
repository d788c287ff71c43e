-- Removes expired journals from those hashes of one shard whose turn has come. Returns 1 if more are due.
-- KEYS[1] is the shard's directory, and ARGV[1] the seconds in which each hash has one turn.

local MOST_HASHES = 50 -- Redis serves nobody else while a script runs.
local directory, period = KEYS[1], tonumber(ARGV[1])

local stored = redis.call('HMGET', directory, 'hashes', 'next', 'due')
if not stored[1] then
  redis.call('HSET', directory, 'hashes', 1, 'next', 0, 'due', now)
  return 0
end

local count, number = tonumber(stored[1]), tonumber(stored[2])
local due = math.max(math.min(tonumber(stored[3]), now + period), now - period)
for _ = 1, MOST_HASHES do
  if due > now then break end
  local hash = string.format('%s:%d', directory, number)
  local held, expired = redis.call('HGETALL', hash), {}
  for n = 1, #held, 2 do
    if is_expired(held[n + 1]) then expired[#expired + 1] = held[n] end
  end
  if #expired > 0 then redis.call('HDEL', hash, unpack(expired)) end
  number, due = (number + 1) % count, due + period / count
end
redis.call('HSET', directory, 'next', number, 'due', due)
return due <= now and 1 or 0
