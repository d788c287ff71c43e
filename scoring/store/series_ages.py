"""Since when each series of table entries has been kept without a break."""

import json
from collections.abc import Mapping

from scoring.store.connection import Store
from scoring.store.script import Script

_KEY = b"fs:{config}series"
# A field holds when its series began, how much of the past it keeps, and when it was last in force.
_NOTE = Script("""
local now, windows = tonumber(ARGV[1]), cjson.decode(ARGV[2])
local stored, known, latest = redis.call('HGETALL', KEYS[1]), {}, 0
for n = 1, #stored, 2 do
  known[stored[n]] = cjson.decode(stored[n + 1])
  latest = math.max(latest, known[stored[n]].seen)
end
for name, series in pairs(known) do
  -- Others went on counting without it, for over a tenth of its window. A quiet time for all is no break.
  if latest - series.seen > math.max(600, series.window / 10) then
    known[name] = nil
    redis.call('HDEL', KEYS[1], name)
  end
end
local ages, longest = {}, 0
for name, window in pairs(windows) do
  local series = known[name] or {since = now, window = window}
  if window > series.window then series.since = math.max(series.since, now - series.window) end
  redis.call('HSET', KEYS[1], name, cjson.encode({since = series.since, window = window, seen = now}))
  ages[name], longest = series.since, math.max(longest, window)
end
redis.call('EXPIRE', KEYS[1], longest)
return cjson.encode(ages)
""")


async def note_in_force(store: Store, windows_s: Mapping[str, int], now_s: int) -> dict[str, int]:
    """Note that these series, each with its longest window, are being kept. Returns when each began."""
    (reply,) = await _NOTE.run(store, [([_KEY], [now_s, json.dumps(windows_s)])])
    since_s: dict[str, int] = json.loads(reply)
    return since_s
