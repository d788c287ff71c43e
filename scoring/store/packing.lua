-- Short journals as fields of shared hashes, as packing.py describes. This is the start of two scripts.

local MOST_FIELDS = 64 -- Redis stores a hash compactly up to 128 fields of 64 bytes each, and searches it in order.
local PART_BYTES = 60 -- A field holds four bytes of expiry and one part. A journal has one part or two.
local MOST_PACKED_BYTES = 2 * PART_BYTES
local FIELD_BYTES = 15 -- At least: a family's letter and a digest. A shorter name is that of a shared journal.

local now = tonumber(redis.call('TIME')[1])
local counts = {} -- Of each shard's hashes, by the name of its directory. False where nothing is packed.

local function is_expired(value)
  return struct.unpack('>I4', value) <= now
end

local function number_of(field)
  return struct.unpack('>I6', field, 8) % 1000000007
end

-- The largest power of two that is at most `count`.
local function round_down(count)
  local _, exponent = math.frexp(count)
  return 2 ^ (exponent - 1)
end

-- The hash and field where the key's journal would be packed, and its shard's directory. Nothing if it would not be.
local function place_of(key)
  local tag_end = string.find(key, '}', 1, true)
  if not tag_end or #key - tag_end < FIELD_BYTES then return end
  local directory = string.sub(key, 1, tag_end) .. 'packed'
  local count = counts[directory]
  if count == nil then
    count = tonumber(redis.call('HGET', directory, 'hashes')) or false
    counts[directory] = count
  end
  if not count then return end
  local field, round = string.sub(key, tag_end + 1), round_down(count)
  local number = number_of(field) % (2 * round)
  return string.format('%s:%d', directory, number < count and number or number - round), field, directory
end

-- The packed journal and its seconds to live. It is empty if it has expired, and nil if there is no field.
local function read_packed(hash, field)
  local first = redis.call('HGET', hash, field)
  if not first then return end
  if is_expired(first) then return '' end
  local journal = string.sub(first, 5)
  if #journal == PART_BYTES then journal = journal .. string.sub(redis.call('HGET', hash, field .. '+') or '', 5) end
  return journal, struct.unpack('>I4', first) - now
end

local function delete_packed(hash, field)
  redis.call('HDEL', hash, field, field .. '+')
end

-- Adds a hash to the shard, and moves into it the fields that now belong there. They all come from one other hash.
local function split(directory)
  local count = counts[directory]
  local round = round_down(count)
  local source = string.format('%s:%d', directory, count - round)
  local held, moved, fields = redis.call('HGETALL', source), {}, {}
  for n = 1, #held, 2 do
    if number_of(held[n]) % (2 * round) == count then
      fields[#fields + 1] = held[n]
      moved[2 * #fields - 1], moved[2 * #fields] = held[n], held[n + 1]
    end
  end
  if #fields > 0 then
    redis.call('HSET', string.format('%s:%d', directory, count), unpack(moved))
    redis.call('HDEL', source, unpack(fields))
  end
  counts[directory] = redis.call('HINCRBY', directory, 'hashes', 1)
end

-- The hash must not hold the field yet.
local function write_packed(hash, field, directory, journal, ttl)
  local expiry = struct.pack('>I4', math.min(now + ttl, 2 ^ 32 - 1))
  redis.call('HSET', hash, field, expiry .. string.sub(journal, 1, PART_BYTES))
  if #journal > PART_BYTES then redis.call('HSET', hash, field .. '+', expiry .. string.sub(journal, PART_BYTES + 1)) end
  -- It is enough to count the fields at one write in four.
  if string.byte(field, 5) % 4 == 0 and redis.call('HLEN', hash) > MOST_FIELDS then split(directory) end
end

