-- ARGV[1] names the operation, and ARGV[2] holds its arguments as MessagePack. Each operation may be repeated.
local operations = {}

local function add(sums, name, amount)
  sums[name] = (sums[name] or 0) + amount
end

local function rank(ranking, unique, weights, ttl, capacity)
  local names = {}
  for name, weight in pairs(weights) do
    redis.call('ZINCRBY', ranking, weight, name)
    names[#names + 1] = name
  end
  if #names == 0 then return end
  for first = 1, #names, 1000 do
    redis.call('PFADD', unique, unpack(names, first, math.min(first + 999, #names)))
  end
  -- Dropping half at a time gives a newcomer the time to be seen twice.
  if redis.call('ZCARD', ranking) > capacity then redis.call('ZREMRANGEBYRANK', ranking, 0, -capacity / 2 - 1) end
  redis.call('EXPIRE', ranking, ttl)
  redis.call('EXPIRE', unique, ttl)
end

-- KEYS: the revisions seen, a tally for each of `tally_ttls`, then a ranking and a set of uniques for each dimension.
function operations.count(rows, seen_ttl, tally_ttls, ranking_ttl, capacity)
  local sums, weights = {}, {{}, {}, {}, {}}
  for _, row in ipairs(rows) do
    local mark, changes, weight, names = unpack(row)
    if redis.call('SADD', KEYS[1], mark) == 1 then
      for field, amount in pairs(changes) do add(sums, field, amount) end
      for dimension, name in ipairs(names) do
        if name ~= '' then add(weights[dimension], name, weight) end
      end
    end
  end
  redis.call('EXPIRE', KEYS[1], seen_ttl)
  for n, ttl in ipairs(tally_ttls) do
    for field, amount in pairs(sums) do redis.call('HINCRBYFLOAT', KEYS[1 + n], field, amount) end
    redis.call('EXPIRE', KEYS[1 + n], ttl)
  end
  for dimension, each in ipairs(weights) do
    local last = 1 + #tally_ttls + 2 * dimension
    rank(KEYS[last - 1], KEYS[last], each, ranking_ttl, capacity)
  end
end

-- KEYS: a log. It keeps its newest `capacity` entries, for `ttl` seconds.
function operations.log(scores_and_members, now, ttl, capacity)
  redis.call('ZADD', KEYS[1], 'NX', unpack(scores_and_members))
  redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - ttl)
  redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -capacity - 1)
  redis.call('EXPIRE', KEYS[1], ttl)
end

local NOWHERE, OPEN = 0, 1

local function queues(state)
  if state == NOWHERE then return {} end
  return {KEYS[2 * state], KEYS[2 * state + 1]}
end

-- KEYS: the item, then for each state the queue of its kind and that of all kinds.
-- An item is one event, or the events of one payment attempt, of which at most one is open.
function operations.place(ref, standing, now, retention)
  local stored = redis.call('HGET', KEYS[1], ref)
  local before = stored and cmsgpack.unpack(stored)
  if before and before.revision >= standing.revision then return end
  for _, queue in ipairs(queues(before and before.state or NOWHERE)) do redis.call('ZREM', queue, ref) end
  redis.call('HSET', KEYS[1], ref, cmsgpack.pack(standing))
  redis.call('EXPIRE', KEYS[1], retention)

  local function enter(member, event)
    for _, queue in ipairs(queues(event.state)) do
      redis.call('ZADD', queue, event.at, member)
      redis.call('ZREMRANGEBYSCORE', queue, '-inf', now - retention)
      redis.call('EXPIRE', queue, retention)
    end
  end

  local events, chosen, best, is_reviewed = redis.call('HGETALL', KEYS[1]), nil, nil, false
  for n = 1, #events, 2 do
    local event = cmsgpack.unpack(events[n + 1])
    if event.state == OPEN then
      for _, queue in ipairs(queues(OPEN)) do redis.call('ZREM', queue, events[n]) end
      if not best or (event.is_charge and not best.is_charge) then chosen, best = events[n], event end
    elseif event.state ~= NOWHERE then
      is_reviewed = true
    end
  end
  if standing.state > OPEN then enter(ref, standing) end
  if best and not is_reviewed then enter(chosen, best) end
end

operations[ARGV[1]](unpack(cmsgpack.unpack(ARGV[2])))
