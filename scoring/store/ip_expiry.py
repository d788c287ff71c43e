"""The records that will outlive their IP address, by the time at which it must go."""

from collections.abc import Mapping, Sequence

from scoring.store.connection import Store

_KEY = b"fs:{ip-expiry}due"


async def schedule(store: Store, due_s: Mapping[bytes, float], ttl_s: int) -> None:
    if due_s:
        members = [item for ref, at_s in due_s.items() for item in (at_s, ref)]
        await store.pipeline([("ZADD", _KEY, *members), ("EXPIRE", _KEY, ttl_s)])


async def due(store: Store, now_s: float, limit: int) -> list[bytes]:
    return list(await store.command("ZRANGEBYSCORE", _KEY, "-inf", now_s, "LIMIT", 0, limit))


async def done(store: Store, refs: Sequence[bytes]) -> None:
    if refs:
        await store.command("ZREM", _KEY, *refs)
