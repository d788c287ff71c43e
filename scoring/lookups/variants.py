"""Answers about one value that are cached apart for each value of a second input, and listed so they can be erased."""

from collections.abc import Sequence

from scoring.store.connection import Store
from scoring.store.keys import Hasher
from scoring.store.script import Script

# A sorted set of cache keys, by when each expires. It lasts as long as the last of them.
_NOTE = Script("""
local now_s = tonumber(redis.call('TIME')[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now_s)
redis.call('ZADD', KEYS[1], 'GT', now_s + ARGV[2], ARGV[1])
return redis.call('EXPIREAT', KEYS[1], redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2])
""")


def variants_key(hasher: Hasher, provider: str, value: str) -> bytes:
    return hasher.key(b"lookup-variants:", f"{provider}:{value}")


async def note_variant(store: Store, variants: bytes, cache_key: bytes, keep_s: float) -> None:
    """List `cache_key` under `variants` for at least `keep_s`."""
    await _NOTE.run(store, [([variants], [cache_key, int(keep_s) + 1])])


async def noted_variants(store: Store, variants: Sequence[bytes]) -> list[bytes]:
    """The cache keys that are listed under any of `variants`."""
    return [key for keys in await store.pipeline([("ZRANGE", each, 0, -1) for each in variants]) for key in keys]
