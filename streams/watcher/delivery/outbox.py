"""What one endpoint is owed, in Redis. It holds hashes and Kafka positions, and no alert or URL."""

import asyncio
import struct
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, NoReturn

from scoring import Engine
from scoring.clock import seconds
from scoring.errors import StoreUnavailable
from scoring.store.script import Script

_PACKED = struct.Struct(">IQd10s")
_LEASE_S = 5

# Queueing an alert and remembering it are one step, so that a crash can neither lose it nor queue it twice.
_ADD = Script("""
local queue, known = KEYS[1], KEYS[2]
if redis.call('EXISTS', known) == 1 then return 'repeat' end
if redis.call('ZCARD', queue) >= tonumber(ARGV[4]) then return 'full' end
redis.call('ZADD', queue, ARGV[2], ARGV[1])
redis.call('EXPIRE', queue, ARGV[3])
redis.call('SET', known, '', 'EX', ARGV[3])
return 'queued'
""")
_HOLD = Script("""
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if ARGV[3] == '0' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
return 1
""")


class QueuedAlert(NamedTuple):
    """An alert on its way to one endpoint."""

    partition: int
    offset: int
    queued_at_s: float
    digest: bytes
    """Of its `alert_id`."""

    def pack(self) -> bytes:
        return _PACKED.pack(*self)


@dataclass
class SendLease:
    rest_s: float = 0
    """How long after this turn no watcher may have the next."""


class Outbox:
    """Every method may raise `StoreUnavailable`, and may then be repeated."""

    def __init__(self, engine: Engine, url: str, limit: int, holder: str) -> None:
        self._store, self._limit, self._holder = engine.store, limit, holder
        self._prefix = b"fs:{%b}" % engine.hasher.digest(f"endpoint|{url}").hex().encode()
        self._queue = self._prefix + b"queue"
        # A worker repeats an alert for as long as it keeps the decision.
        self._remember_s = seconds(max(engine.settings.decision_retention_days, 31))

    async def add(self, queued_alerts: Sequence[QueuedAlert]) -> list[Literal["queued", "repeat", "full"]]:
        calls = [
            ([self._queue, self._known(queued)], [queued.pack(), queued.queued_at_s, self._remember_s, self._limit])
            for queued in queued_alerts
        ]
        return [result.decode() for result in await _ADD.run(self._store, calls)]

    async def unknown(self, queued_alerts: Sequence[QueuedAlert]) -> list[QueuedAlert]:
        """Those whose alerts `add` would not take for repeats."""
        found = await self._store.pipeline([("EXISTS", self._known(queued)) for queued in queued_alerts])
        return [queued for queued, is_known in zip(queued_alerts, found, strict=True) if not is_known]

    async def counts(self, now_s: float) -> tuple[int, int]:
        """How many alerts wait, and how many of them are due."""
        waiting, due = await self._store.pipeline([("ZCARD", self._queue), ("ZCOUNT", self._queue, "-inf", now_s)])
        return waiting, due

    async def due(self, now_s: float, most: int) -> list[QueuedAlert]:
        found = await self._store.command("ZRANGEBYSCORE", self._queue, "-inf", now_s, "LIMIT", 0, most)
        return [QueuedAlert(*_PACKED.unpack(packed)) for packed in found]

    async def postpone(self, due_at_s: Mapping[QueuedAlert, float]) -> None:
        await self._store.pipeline([("ZADD", self._queue, "XX", at, each.pack()) for each, at in due_at_s.items()])

    async def remove(self, queued_alerts: Sequence[QueuedAlert]) -> None:
        await self._store.pipeline([("ZREM", self._queue, queued.pack()) for queued in queued_alerts])

    async def allow_again(self, queued_alerts: Sequence[QueuedAlert]) -> None:
        """Forget their alerts, so that a replay is no repeat for this endpoint."""
        await self._store.pipeline([("DEL", self._known(queued)) for queued in queued_alerts])

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[SendLease | None]:
        """The sole right to send, among all watchers. None while another has it, or the endpoint rests."""
        if not await self._hold(self._holder, _LEASE_S):
            yield None
            return
        turn, renewing = SendLease(), asyncio.create_task(self._renew())
        try:
            yield turn
        finally:
            renewing.cancel()
            with suppress(StoreUnavailable):  # Then the lease runs out by itself.
                await self._hold("resting", turn.rest_s)

    async def _renew(self) -> NoReturn:
        while True:
            await asyncio.sleep(_LEASE_S / 5)
            with suppress(StoreUnavailable):
                await self._hold(self._holder, _LEASE_S)

    async def _hold(self, next_holder: str, for_s: float) -> bool:
        (held,) = await _HOLD.run(
            self._store, [([self._prefix + b"turn"], [self._holder, next_holder, int(for_s * 1000)])]
        )
        return bool(held)

    def _known(self, queued: QueuedAlert) -> bytes:
        return self._prefix + queued.digest.hex().encode()
