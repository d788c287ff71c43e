"""Answers in Redis. While one worker is asking, the answer's key holds that worker's claim, and the others wait."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Self

from scoring.errors import StoreUnavailable
from scoring.lookups.findings import Answer
from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import Hasher
from scoring.store.script import Script

_CLAIM = b"?"
# A claim is renewed while its worker lives, so this is how long a killed worker keeps the others waiting.
_LEASE_MS = 5_000
_CONNECTIONS = 4

# ARGV[3] is an outdated answer, which the claim may replace.
_CLAIM_OR_READ = Script("""
local held = redis.call('GET', KEYS[1])
if held and held ~= ARGV[3] then return held end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return ARGV[1]
""")
# Writes only over our own claim: if the person was forgotten meanwhile, the claim is gone and nothing is kept.
_SETTLE = Script("""
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[3] == '0' then return redis.call('DEL', KEYS[1]) end
return redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
""")


def cache_key(hasher: Hasher, provider: str, key: str) -> bytes:
    return hasher.key(b"lookup:", f"{provider}:{key}")


class Cache:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._token = _CLAIM + secrets.token_hex(8).encode()
        self._claimed: set[bytes] = set()
        # Hundreds of look-ups may start at once. They must leave the pool's connections to the engine.
        self._connections = asyncio.Semaphore(_CONNECTIONS)

    @classmethod
    @asynccontextmanager
    async def open(cls, store: Store) -> AsyncIterator[Self]:
        cache = cls(store)
        renewal = asyncio.create_task(cache._renew_claims())
        try:
            yield cache
        finally:
            renewal.cancel()
            await asyncio.wait([renewal])
            with suppress(StoreUnavailable, TimeoutError):
                async with asyncio.timeout(1):
                    await _SETTLE.run(store, [([key], [cache._token, "", 0]) for key in cache._claimed])

    async def read(self, keys: Sequence[bytes]) -> dict[bytes, dict[str, Any]]:
        """The answers that exist, in one round trip."""
        stored = zip(keys, await operations.get_all(self._store, keys), strict=True)
        return {key: json.loads(value) for key, value in stored if value and not value.startswith(_CLAIM)}

    async def answer_or_claim(self, key: bytes, is_current: Callable[[dict[str, Any]], bool]) -> dict[str, Any] | None:
        """Wait out another worker's claim. None means that the key is now ours to `settle`."""
        pause_s, outdated = 0.02, b""
        while True:
            async with self._connections:
                (held,) = await _CLAIM_OR_READ.run(self._store, [([key], [self._token, _LEASE_MS, outdated])])
            if held == self._token:
                self._claimed.add(key)
                return None
            if not held.startswith(_CLAIM):
                answer: dict[str, Any] = json.loads(held)
                if is_current(answer):
                    return answer
                outdated = held
                continue
            await asyncio.sleep(pause_s)
            pause_s = min(1.5 * pause_s, 1)

    async def settle(self, key: bytes, answer: Answer) -> None:
        """Replace our claim with the answer, or just give it up if the answer is not to be kept."""
        arguments = [self._token, json.dumps(answer.value, separators=(",", ":")), int(answer.keep_s * 1000)]
        async with self._connections:
            await _SETTLE.run(self._store, [([key], arguments)])
        self.abandon(key)

    def abandon(self, key: bytes) -> None:
        """Let a claim lapse."""
        self._claimed.discard(key)

    async def _renew_claims(self) -> None:
        while True:
            await asyncio.sleep(_LEASE_MS / 3_000)
            with suppress(StoreUnavailable):
                # GT, because an answer may have taken the claim's place by now.
                await self._store.pipeline([("PEXPIRE", key, _LEASE_MS, "GT") for key in self._claimed])
