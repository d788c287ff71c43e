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

local NOWHERE, OPEN, STATES = 0, 1, 3

local function queues(state)
  if state == NOWHERE then return {} end
  return {KEYS[2 * state - 1], KEYS[2 * state]}
end

local function enter(ref, standing)
  for _, queue in ipairs(queues(standing.state)) do redis.call('ZADD', queue, standing.at, ref) end
end

local function leave(ref, state)
  for _, queue in ipairs(queues(state)) do redis.call('ZREM', queue, ref) end
end

-- An item is one event, or the events of one payment attempt, of which at most one is open.
local function place(item, ref, standing, retention)
  local events, stored = {}, redis.call('HGETALL', item)
  for n = 1, #stored, 2 do events[stored[n]] = cmsgpack.unpack(stored[n + 1]) end
  if events[ref] and events[ref].revision >= standing.revision then return end
  for member, event in pairs(events) do
    if member == ref or event.state == OPEN then leave(member, event.state) end
  end
  events[ref] = standing
  redis.call('HSET', item, ref, cmsgpack.pack(standing))
  redis.call('EXPIRE', item, retention)

  local chosen, best, is_reviewed
  for member, event in pairs(events) do
    if event.state > OPEN then
      is_reviewed = true
    elseif event.state == OPEN then
      local is_better = not best or (event.is_charge == best.is_charge and event.at < best.at)
      if is_better or (event.is_charge and not best.is_charge) then chosen, best = member, event end
    end
  end
  if standing.state > OPEN then enter(ref, standing) end
  if best and not is_reviewed then enter(chosen, best) end
end

-- KEYS: for each state the queue of one kind and that of all kinds, then an item for each of `refs`.
function operations.place(refs, standings, now, retention)
  for n, ref in ipairs(refs) do place(KEYS[2 * STATES + n], ref, standings[n], retention) end
  for n = 1, 2 * STATES do
    redis.call('ZREMRANGEBYSCORE', KEYS[n], '-inf', now - retention)
    redis.call('EXPIRE', KEYS[n], retention)
  end
end

return operations[ARGV[1]](unpack(cmsgpack.unpack(ARGV[2])))
