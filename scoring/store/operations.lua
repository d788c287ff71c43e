-- Runs a list of operations, the nth on KEYS[n], and returns their results. Both lists travel as MessagePack.
-- A swap is described in operations.py, and a journal in journal.py. This follows packing.lua.

local APPEND_FROM = 1024 -- APPEND doubles a string's allocation, so short journals are rewritten instead.

local function mark_of(journal, width, index)
  return (struct.unpack('>I4', journal, index * width + 1))
end

-- The index of the first entry whose mark is at least `mark`. Marks never fall.
local function seek(journal, width, mark)
  local low, high = 0, #journal / width
  while low < high do
    local middle = math.floor((low + high) / 2)
    if mark_of(journal, width, middle) < mark then low = middle + 1 else high = middle end
  end
  return low
end

-- Returns the old entries in reach and the added ones, or 0 when there is no old one to tell of.
local function journal_op(key, width, retention, capacity, since, entries)
  local hash, field, directory = place_of(key)
  local journal, packed
  if #entries == width and not hash then
    -- Most keys are new, and then one command does it all.
    journal = redis.call('SET', key, entries, 'EX', retention, 'NX', 'GET')
    if not journal then return 0 end
  else
    journal = redis.call('GET', key)
  end
  local may_pack = hash and not journal
  if may_pack then packed = read_packed(hash, field) end
  if may_pack and not packed and #entries == width and width <= MOST_PACKED_BYTES then
    write_packed(hash, field, directory, entries, retention)
    return 0
  end
  journal = journal or packed or ''
  local count = #journal / width
  local mark, stale = 0, 0
  if count > 0 then
    mark = mark_of(journal, width, count - 1)
    if #entries > 0 then stale = seek(journal, width, math.max(mark, mark_of(entries, width, 0)) - retention) end
    -- A full journal is cut only now and then, since cutting rewrites it.
    if count > capacity * 1.25 then stale = math.max(stale, count - capacity) end
    if stale > 0 then journal = string.sub(journal, stale * width + 1) end
  end

  local added = {}
  for offset = 1, #entries, width do
    local id = string.sub(entries, offset + 12, offset + 22)
    if not string.find(journal, id, 1, true) then
      mark = math.max(mark, (struct.unpack('>I4', entries, offset)))
      added[#added + 1] = struct.pack('>I4', mark) .. string.sub(entries, offset + 4, offset + width - 1)
    end
  end
  added = table.concat(added)
  if #added > 0 then
    if packed then delete_packed(hash, field) end
    if may_pack and #journal + #added <= MOST_PACKED_BYTES then
      write_packed(hash, field, directory, journal .. added, retention)
    elseif stale == 0 and #journal >= APPEND_FROM then
      redis.call('APPEND', key, added)
      redis.call('EXPIRE', key, retention)
    else
      redis.call('SET', key, journal .. added, 'EX', retention)
    end
  end
  if since < 0 then return 0 end
  return {string.sub(journal, seek(journal, width, since) * width + 1), added}
end

local function move_to_own_key(key)
  local hash, field = place_of(key)
  if hash then
    local journal, ttl = read_packed(hash, field)
    if ttl then redis.call('SET', key, journal, 'EX', ttl, 'NX') end
    if journal then delete_packed(hash, field) end
  end
  return true
end

local function swap(key, expected, value, ttl)
  local current = redis.call('GET', key) or ''
  if current ~= expected then return current end
  if value == '' then
    redis.call('DEL', key)
  elseif ttl > 0 then
    redis.call('SET', key, value, 'EX', ttl)
  else
    redis.call('SET', key, value, 'KEEPTTL')
  end
  return true
end

local results = {}
for n, op in ipairs(cmsgpack.unpack(ARGV[1])) do
  if #op == 0 then
    results[n] = move_to_own_key(KEYS[n])
  elseif #op == 3 then
    results[n] = swap(KEYS[n], unpack(op))
  else
    results[n] = journal_op(KEYS[n], unpack(op))
  end
end
return cmsgpack.pack(results)
