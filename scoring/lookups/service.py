"""The limits on talking to one outside party: concurrency, rate, a deadline and a circuit breaker."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import lru_cache

from aiolimiter import AsyncLimiter

from scoring.clock import DAY_S
from scoring.lookups import metrics
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.settings import LookupSettings

log = logging.getLogger(__name__)


class Service:
    def __init__(
        self,
        name: str,
        settings: LookupSettings,
        *,
        timeout_s: float,
        rate: float,
        per_s: float = 1,
        queue_s: float | None = None,
        is_alive: Callable[[], Awaitable[bool]] | None = None,
    ) -> None:
        """`is_alive` has the last word before the breaker opens, where strangers can cause failures at will."""
        self.name = name
        self._settings = settings
        self._timeout_s = timeout_s
        self._queue_s = min(queue_s or settings.lookup_queue_s, settings.lookup_queue_s)
        self._is_alive = is_alive
        self._slots = asyncio.Semaphore(settings.lookup_concurrency)
        self._rate = AsyncLimiter(rate, per_s) if rate >= 1 else AsyncLimiter(1, per_s / rate)
        self._failed: set[object] = set()
        self._resumes_at = 0.0

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._resumes_at

    def pause(self, why: str, seconds: float | None = None) -> None:
        seconds = self._settings.lookup_breaker_pause_s if seconds is None else min(seconds, DAY_S)
        if not self.is_paused:
            metrics.PAUSES.labels(self.name).inc()
            log.warning("Pausing %s look-ups for %.0f s: %s", self.name, seconds, why)
        self._resumes_at = max(self._resumes_at, time.monotonic() + seconds)

    @asynccontextmanager
    async def request(self, about: str | None = None) -> AsyncIterator[None]:
        """Wait for a turn, then run the block within the deadline. Every network failure becomes `Unanswered`.

        Failures `about` one thing count once, so that one bad domain cannot pause the service for all.
        """
        async with self._turn():
            started, outcome = time.monotonic(), "unanswered"
            try:
                async with asyncio.timeout(self._timeout_s):
                    yield
                outcome = "answered"
                self._failed.clear()
            except Refused as refusal:
                outcome = "refused"
                self.pause(str(refusal), refusal.pause_s)
                raise
            except (ServiceFailed, OSError) as error:
                outcome = "timeout" if isinstance(error, TimeoutError) else "failed"
                why = str(error) if isinstance(error, ServiceFailed) else type(error).__name__
                await self._count_failure(about or object(), why)
                raise Unanswered(why) from None
            finally:
                metrics.REQUESTS.labels(self.name, outcome).inc()
                metrics.LATENCY.labels(self.name).observe(time.monotonic() - started)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self._queue_s):
                    await held.enter_async_context(self._slots)
                    if not self.is_paused:
                        await self._rate.acquire()
            except TimeoutError:
                metrics.REQUESTS.labels(self.name, "queue_timeout").inc()
                raise Unanswered("no turn came") from None
            if self.is_paused:
                raise Unanswered("paused")
            yield

    async def _count_failure(self, about: object, why: str) -> None:
        # Only an answer empties the set, so after a pause one more failure is enough to renew it.
        limit = self._settings.lookup_breaker_failures
        if len(self._failed) < limit:
            self._failed.add(about)
        if len(self._failed) < limit or self.is_paused:
            return
        if self._is_alive and await self._is_alive():
            self._failed.clear()
        else:
            self.pause(f"it keeps failing ({why})")


def per_host(name: str, settings: LookupSettings, *, timeout_s: float, rate: float) -> Callable[[str], Service]:
    """A service for each registry or mail host, so that one's trouble is not another's. They share their metrics."""
    return lru_cache(maxsize=2048)(lambda _host: Service(name, settings, timeout_s=timeout_s, rate=rate))
