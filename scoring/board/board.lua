-- ARGV[1] names the operation, and ARGV[2] holds its arguments as MessagePack. Each operation may be repeated.
local operations = {}

local function rank(ranking, unique, weights, ttl, capacity)
  local names, scored, texts = {}, {}, {}
  for name in pairs(weights) do names[#names + 1] = name end
  if #names == 0 then return end
  for n, before in ipairs(redis.call('ZMSCORE', ranking, unpack(names))) do
    local score = weights[names[n]] + (before or 0)
    texts[score] = texts[score] or string.format('%.0f', score) -- Most scores are alike, and formatting is slow.
    scored[2 * n - 1], scored[2 * n] = texts[score], names[n]
  end
  redis.call('ZADD', ranking, unpack(scored))
  redis.call('PFADD', unique, unpack(names))
  -- Dropping half at a time gives a newcomer the time to be seen twice.
  if redis.call('ZCARD', ranking) > capacity then redis.call('ZREMRANGEBYRANK', ranking, 0, -capacity / 2 - 1) end
  redis.call('EXPIRE', ranking, ttl)
  redis.call('EXPIRE', unique, ttl)
end

-- KEYS: the revisions seen, a tally for each of `tally_ttls`, then a ranking and a set of uniques for each dimension.
-- The nth revision has the nth of `marks`, which all differ, and the nth of `rows`.
function operations.count(marks, rows, seen_ttl, tally_ttls, ranking_ttl, capacity)
  local sums, weights = {}, {{}, {}, {}, {}}
  for n, is_seen in ipairs(redis.call('SMISMEMBER', KEYS[1], unpack(marks))) do
    if is_seen == 0 then
      local row = rows[n]
      for field, amount in pairs(row[1]) do sums[field] = (sums[field] or 0) + amount end
      for dimension = 1, #row - 2 do
        local name, each = row[dimension + 2], weights[dimension]
        if name ~= '' then each[name] = (each[name] or 0) + row[2] end
      end
    end
  end
  redis.call('SADD', KEYS[1], unpack(marks))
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

local function outranks(name, weight, other)
  return weight > other[2] or (weight == other[2] and name < other[1])
end

-- KEYS: for each hour, a ranking and its uniques. Returns the count of uniques, then the top names with their weights.
function operations.busiest(depth, limit)
  local weights, uniques = {}, {}
  for n = 1, #KEYS, 2 do
    local top = redis.call('ZREVRANGE', KEYS[n], 0, depth - 1, 'WITHSCORES')
    for place = 1, #top, 2 do weights[top[place]] = (weights[top[place]] or 0) + top[place + 1] end
    uniques[#uniques + 1] = KEYS[n + 1]
  end
  local ranked = {}
  for name, weight in pairs(weights) do
    -- Few names beat the last of a short list, so this is quicker than sorting them all.
    local place = #ranked + 1
    while place > 1 and outranks(name, weight, ranked[place - 1]) do place = place - 1 end
    if place <= limit then
      table.insert(ranked, place, {name, weight})
      ranked[limit + 1] = nil
    end
  end
  return {redis.call('PFCOUNT', unpack(uniques)), ranked}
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

return operations[ARGV[1]](unpack(cmsgpack.unpack(ARGV[2])))
