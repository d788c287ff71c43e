"""Single flight: at most one call to a provider is under way for each key, and a bounded number in all."""

import asyncio
import logging
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from scoring.errors import StoreUnavailable
from scoring.lookups import metrics
from scoring.lookups.cache import Cache
from scoring.lookups.errors import Unanswered
from scoring.lookups.findings import Answer, Subject
from scoring.lookups.provider import LookupProvider

_UNKNOWN = Answer({}, keep_s=0)
_OVERRUNS_OF_A_SLOW_SERVICE = 3

log = logging.getLogger(__name__)


@dataclass(slots=True)
class LookupRequest:
    """One key that a batch asks about, and the positions of the subjects that share it."""

    key: str
    subject: Subject
    positions: list[int]


class InFlight(NamedTuple):
    task: "asyncio.Task[dict[str, Any] | StoreUnavailable]"
    """Ends with the answer, which is empty if unknown. It returns its error, since nobody may be left to catch it."""
    started_at: float


class SingleFlight:
    def __init__(self, provider: LookupProvider, cache: Cache, backlog: int) -> None:
        self.provider = provider
        self._cache = cache
        self._backlog = backlog
        self._in_flight: dict[bytes, InFlight] = {}
        self._finished = asyncio.Event()
        self._overruns = 0
        self._budget_s = 0.0

    async def within(
        self, requests: Mapping[bytes, LookupRequest], budget_s: float, until: float
    ) -> dict[bytes, InFlight | None]:
        """Start what there is room for, and wait for the answers until `until`. None marks a request that was shed."""
        calls = {
            key: self._join(key, request) if self._has_room(key) else None
            for key, request in requests.items()
            if self._may_answer(key, request)
        }
        if budget_s > 0:
            self._budget_s = budget_s
            if self._overruns < _OVERRUNS_OF_A_SLOW_SERVICE:
                await self._wait([call for call in calls.values() if call], until)
        return calls

    async def to_the_end(self, requests: Mapping[bytes, LookupRequest]) -> dict[bytes, InFlight | None]:
        """Start everything as room frees up, and wait for all of it."""
        calls = {}
        for key, request in requests.items():
            while not self._has_room(key) and self._may_answer(key, request):
                self._finished.clear()
                await self._finished.wait()
            if self._may_answer(key, request):
                calls[key] = self._join(key, request)
        if calls:
            await asyncio.wait([call.task for call in calls.values()])
        return dict(calls)

    async def close(self) -> None:
        # A client library may swallow a cancellation that meets its own timeout, so it is repeated.
        while tasks := [call.task for call in self._in_flight.values()]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=0.5)

    def _may_answer(self, key: bytes, request: LookupRequest) -> bool:
        return key in self._in_flight or not self.provider.is_paused(request.key)

    def _has_room(self, key: bytes) -> bool:
        return key in self._in_flight or len(self._in_flight) < self._backlog

    async def _wait(self, calls: list[InFlight], until: float) -> None:
        now = time.monotonic()
        # A call that has already outlasted one batch's budget does not get another's.
        worth_waiting = [call.task for call in calls if now - call.started_at < self._budget_s]
        if worth_waiting and until > now:
            finished, overran = await asyncio.wait(worth_waiting, timeout=until - now)
            if not any(_answered(task) for task in finished):
                self._overruns += len(overran)

    def _join(self, key: bytes, request: LookupRequest) -> InFlight:
        if key not in self._in_flight:
            task = asyncio.create_task(self._cached_or_asked(key, request))
            task.add_done_callback(lambda _: self._finish(key))
            self._in_flight[key] = InFlight(task, time.monotonic())
            metrics.IN_FLIGHT.labels(self.provider.name).inc()
        return self._in_flight[key]

    def _finish(self, key: bytes) -> None:
        call = self._in_flight.pop(key)
        if _answered(call.task) and time.monotonic() - call.started_at < self._budget_s:
            self._overruns = 0
        metrics.IN_FLIGHT.labels(self.provider.name).dec()
        self._finished.set()

    async def _cached_or_asked(self, key: bytes, request: LookupRequest) -> dict[str, Any] | StoreUnavailable:
        try:
            value = await self._cache.answer_or_claim(key, partial(self.provider.is_current, request.key))
            if value is not None:
                return value
            answer = await self._ask(request)
            await self._cache.settle(key, answer)
            return answer.value
        except StoreUnavailable as error:
            self._cache.abandon(key)
            metrics.CACHE.labels(self.provider.name, "error").inc()
            return error

    async def _ask(self, request: LookupRequest) -> Answer:
        try:
            return await self.provider.ask(request.key, request.subject)
        except Unanswered as error:
            log.debug("A %s look-up is unknown: %s", self.provider.name, error)
        except StoreUnavailable:
            raise
        except Exception as error:
            # Without its message, which may quote an address or a key.
            where = "".join(traceback.format_tb(error.__traceback__))
            log.error("A %s look-up raised %s, and is unknown:\n%s", self.provider.name, type(error).__name__, where)
        return _UNKNOWN


def _answered(task: "asyncio.Task[dict[str, Any] | StoreUnavailable]") -> bool:
    return not task.cancelled() and isinstance(task.result(), dict) and bool(task.result())
