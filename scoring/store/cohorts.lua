-- Counts events in the cohort counters of one shard, as cohorts.py describes. ARGV[1] and the result are MessagePack.

local CELL, CELL_BYTES, MOST_CELLS = '<i4I4', 8, 140 -- A cell is a slot of five minutes and a count.
local HOUR, QUARTER, DAY = 12, 72, 288
local counters, rows, counter_ttl, marker_ttl, log_ttl, most_log_bytes, tag_bytes = unpack(cmsgpack.unpack(ARGV[1]))

-- The same counts in at most 104 cells: older ones are merged into hours, then quarters of a day, then dropped.
local function merged(value)
  local cells, newest = {}, -math.huge
  for offset = 1, #value, CELL_BYTES do
    local slot, count = struct.unpack(CELL, value, offset)
    cells[slot], newest = (cells[slot] or 0) + count, math.max(newest, slot)
  end
  local kept, packed = {}, {}
  for slot, count in pairs(cells) do
    local age = newest - slot
    local start = slot - slot % (age > 36 * HOUR and QUARTER or age > 3 * HOUR and HOUR or 1)
    if age <= 9 * DAY then kept[start] = (kept[start] or 0) + count end
  end
  for slot, count in pairs(kept) do packed[#packed + 1] = struct.pack(CELL, slot, count) end
  return table.concat(packed)
end

local stored = {}
for first = 1, counters, 4000 do -- Lua unpacks fewer than 8,000 values at once.
  for n, value in ipairs(redis.call('MGET', unpack(KEYS, first, math.min(first + 3999, counters)))) do
    stored[first + n - 1] = value or ''
  end
end

-- For each counter: the cells that this call has finished, and the slot and count of the one that it is filling.
local added, slots, counts = {}, {}, {}
local function add(list, slot)
  for n = 1, #list do
    local counter = list[n]
    if slots[counter] == slot then
      counts[counter] = counts[counter] + 1
    else
      added[counter] = slots[counter] and added[counter] .. struct.pack(CELL, slots[counter], counts[counter]) or ''
      slots[counter], counts[counter] = slot, 1
    end
  end
end

local is_new, logs = {}, {}
for n, row in ipairs(rows) do
  local hour, slot, ref, markers, cohorts, populations = unpack(row)
  is_new[n] = redis.call('SADD', KEYS[counters + hour], unpack(markers)) == #markers
  if is_new[n] then
    add(cohorts, slot)
    add(populations, slot)
    local log, tags = logs[hour] or {}, ''
    for _, counter in ipairs(cohorts) do tags = tags .. string.sub(KEYS[counter], -tag_bytes) end
    log[#log + 1], logs[hour] = tags .. ' ' .. ref .. '\n', log
  end
end

for counter, cells in pairs(added) do
  local value = stored[counter] .. cells .. struct.pack(CELL, slots[counter], counts[counter])
  redis.call('SET', KEYS[counter], #value > MOST_CELLS * CELL_BYTES and merged(value) or value, 'EX', counter_ttl)
end
for hour, log in pairs(logs) do
  local markers, members = KEYS[counters + hour], KEYS[counters + hour + 1]
  redis.call('EXPIRE', markers, marker_ttl)
  if redis.call('STRLEN', members) < most_log_bytes then
    redis.call('APPEND', members, table.concat(log))
    redis.call('EXPIRE', members, log_ttl)
  end
end
return cmsgpack.pack({stored, is_new})
