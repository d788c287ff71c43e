"""The work that keeps a history current. Of the processes that share a database, the one with the lease does it."""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NoReturn

from sqlalchemy import Connection

from schemas import FraudstreamError
from scoring import Engine
from streams.history import metrics, progress, removal
from streams.history.database import Database
from streams.history.follower import Follower
from streams.history.importing import import_store, is_import_due
from streams.history.projection import Projection
from streams.history.reports import report
from streams.history.status import status_of
from streams.history.writer import Writer
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_LEASE_S, _RENEW_EVERY_S = 8, 2
_FRESH_READ_WAIT_S, _FIRST_READ_WAIT_S = 1, 10


class Projector:
    """Every write may be repeated, so it does no harm if two processes work for a moment."""

    def __init__(
        self, engine: Engine, kafka: KafkaSettings, database: Database, writer: Writer, projection: Projection
    ) -> None:
        self._engine, self._database, self._writer, self._projection = engine, database, writer, projection
        self._follower = Follower(kafka, database, projection)
        self._name = uuid.uuid4().hex
        self._problems: dict[str, str] = {}
        self._checked_id = 0
        self._has_started, self._started_at = asyncio.Event(), time.monotonic()
        self._work: list[asyncio.Task[NoReturn]] = []

    @property
    def problem(self) -> str | None:
        """What keeps it from its work."""
        if self._follower.is_following:
            self._problems.pop("topic", None)
        return next(iter(self._problems.values()), None)

    async def until_current(self) -> None:
        """Wait briefly for the first import, and for the decisions that have reached this process."""
        with suppress(TimeoutError):
            if not self._has_started.is_set() and not self._problems:
                left_s = self._started_at + _FIRST_READ_WAIT_S - time.monotonic()
                await asyncio.wait_for(self._has_started.wait(), left_s)
            if self._follower.is_following:
                await asyncio.wait_for(self._follower.until_current(), _FRESH_READ_WAIT_S)

    async def run(self) -> NoReturn:
        """Until it is cancelled. It waits out every failure, and says what that is in `problem`."""
        try:
            await self._repeat("lease", self._keep_lease, _RENEW_EVERY_S)
        finally:
            if self._work:
                await self._stop_work()
                with suppress(FraudstreamError, TimeoutError):
                    await asyncio.wait_for(self._database.write(self._take_lease, 0), _RENEW_EVERY_S)

    async def _keep_lease(self) -> None:
        is_ours = await self._database.write(self._take_lease, _LEASE_S)
        reached = await self._database.read(progress.read_all)
        metrics.BEHIND.set_function(lambda: status_of(reached, time.time(), None).behind_s or 0)
        if not is_ours:
            await self._stop_work()
            self._has_started.set()
        elif not self._work:
            duties = (
                ("topic", self._follower.run, 2),
                ("import", self._import_if_due, 2),
                ("store", self._projection.catch_up_with_store, 1),
                ("erasures", self._check_for_erasures, 5),
                ("expiry", self._expire, 30),
                ("report", lambda: report(self._engine, self._database), 10),
            )
            self._work = [asyncio.create_task(self._repeat(*duty)) for duty in duties]

    def _take_lease(self, connection: Connection, for_s: float) -> bool:
        lease = progress.read(connection, "lease")
        if lease and lease["holder"] != self._name and lease["until_s"] > time.time():
            return False
        progress.write(connection, "lease", {"holder": self._name, "until_s": time.time() + for_s})
        return True

    async def _stop_work(self) -> None:
        work, self._work = self._work, []
        for task in work:
            task.cancel()
        await asyncio.gather(*work, return_exceptions=True)
        self._problems.clear()

    async def _import_if_due(self) -> None:
        if is_import_due(await self._database.read(progress.read_all)):
            await import_store(self._engine, self._database, self._projection, self._writer.clock())
        self._has_started.set()

    async def _check_for_erasures(self) -> None:
        self._checked_id = await self._projection.remove_the_erased(self._checked_id)

    async def _expire(self) -> None:
        while await self._database.write(removal.expire_some, self._writer):
            pass
        await self._database.write(removal.expire_the_rest, self._writer)

    async def _repeat(self, duty: str, attempt: Callable[[], Awaitable[object]], every_s: float) -> NoReturn:
        while True:
            try:
                await attempt()
                self._problems.pop(duty, None)
            except FraudstreamError as error:
                if str(error) not in self._problems.values():
                    log.warning("the history waits: %s", error)
                self._problems[duty] = str(error)
            except Exception:  # The API must go on scoring, whatever befalls the history.
                if duty not in self._problems:
                    log.exception("the history met an unexpected error, and will try again")
                self._problems[duty] = "the history met an unexpected error; the log has the details"
            await asyncio.sleep(min(every_s, _RENEW_EVERY_S) if duty in self._problems else every_s)
