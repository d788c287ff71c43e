-- Adds events to the time buckets of one shard, as buckets.py describes. ARGV[1] and the result are MessagePack.

local CELL, SLOTS = '>Bdddddd', 60 -- A cell: its slot, count, total, smallest, largest, first time and last time.

local function put(page, ttl, slot, at, number)
  local count, total, smallest, largest, first, last = 0, 0, number, number, at, at
  local cell = redis.call('HGET', page, slot)
  if cell then slot, count, total, smallest, largest, first, last = struct.unpack(CELL, cell) end
  redis.call('HSET', page, slot, struct.pack(CELL, slot, count + 1, total + number, math.min(smallest, number),
    math.max(largest, number), math.min(first, at), math.max(last, at)))
  redis.call('EXPIRE', page, ttl)
end

-- Of an event's value, only the newest occurrence counts. Removes the other, and returns when the value was last seen.
local function remove_repeat(row, at, window, ttl)
  local key = KEYS[row.last_seen]
  local seen = redis.call('GET', key)
  seen = seen and struct.unpack('>d', seen)
  redis.call('SET', key, struct.pack('>d', math.max(at, seen or at)), 'EX', ttl)
  if not seen or math.abs(at - seen) >= window then return true end
  local older = math.min(at, seen)
  local slot, page = math.floor((older - row.page_start) / row.bucket), row.page
  if slot < 0 then slot, page = slot + SLOTS, row.page_before end
  put(KEYS[page], ttl, SLOTS + slot, older, 0)
  return seen
end

local pages_to_read, rows = unpack(cmsgpack.unpack(ARGV[1]))
local pages, results = {}, {}
for n, page in ipairs(pages_to_read) do pages[n] = table.concat(redis.call('HVALS', KEYS[page])) end
for n, row in ipairs(rows) do
  results[n] = redis.call('SADD', KEYS[row.marker], row.series) == 1
  if results[n] then
    redis.call('EXPIRE', KEYS[row.marker], row.marker_ttl)
    put(KEYS[row.page], row.ttl, row.slot, row.at, row.number)
    if row.last_seen then results[n] = remove_repeat(row, row.at, row.window, row.ttl) end
  end
end
return cmsgpack.pack({pages, results})
