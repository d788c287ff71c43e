-- Counts the rows of one tally, as cohorts.py describes. ARGV[1] and the result are MessagePack, and ARGV[2] is for
-- the log. KEYS holds the counters, then a set of markers for each hour, then the log.

local CELL, CELL_BYTES, MOST_CELLS = '<i4I4', 8, 140 -- A cell is a slot of five minutes and a count.
local HOUR, QUARTER, DAY = 12, 72, 288
local counters, slots, hours, markers, columns, limits = unpack(cmsgpack.unpack(ARGV[1]))
local counter_ttl, marker_ttl, log_ttl, most_log_bytes = unpack(limits) -- The first three are text.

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

local function has_counter(row)
  for _, column in ipairs(columns) do
    if column[2][row] > 0 then return true end
  end
  return false
end

local is_new = {}
for row = 1, #slots do
  local own = markers[row]
  is_new[row] = #own > 0 and has_counter(row) and redis.call('SADD', KEYS[counters + hours[row]], unpack(own)) == #own
end

-- For each counter: the cells that this call has finished, and the slot and count of the one that it is filling.
local added, slot_of, count_of = {}, {}, {}
local function add(counter, slot)
  if slot_of[counter] == slot then
    count_of[counter] = count_of[counter] + 1
  else
    added[counter] = slot_of[counter] and added[counter] .. struct.pack(CELL, slot_of[counter], count_of[counter]) or ''
    slot_of[counter], count_of[counter] = slot, 1
  end
end

for _, column in ipairs(columns) do
  local population, numbers = unpack(column)
  for row = 1, #numbers do
    if is_new[row] and numbers[row] > 0 then
      add(numbers[row], slots[row])
      if population > 0 then add(population, slots[row]) end
    end
  end
end

for counter, cells in pairs(added) do
  local value = stored[counter] .. cells .. struct.pack(CELL, slot_of[counter], count_of[counter])
  redis.call('SET', KEYS[counter], #value > MOST_CELLS * CELL_BYTES and merged(value) or value, 'EX', counter_ttl)
end
for n = counters + 1, #KEYS - 1 do redis.call('EXPIRE', KEYS[n], marker_ttl) end
if redis.call('STRLEN', KEYS[#KEYS]) < most_log_bytes then
  redis.call('APPEND', KEYS[#KEYS], ARGV[2])
  redis.call('EXPIRE', KEYS[#KEYS], log_ttl)
end
return cmsgpack.pack({stored, is_new})
