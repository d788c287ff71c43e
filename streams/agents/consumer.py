"""Faust's consumer, changed to hand over whole batches and to commit only what is finished.

Faust's own path costs four tasks a record, lets one full agent block all others, and misreads the gaps that
transactions leave in offsets. So only changelogs take it; the records of agents go to their `Inbox`.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any

from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode import Service

from streams.agents import metrics
from streams.agents.connection import Connection, Fetched
from streams.agents.inbox import Inbox, Record
from streams.kafka.admin import offset_ranges

if TYPE_CHECKING:
    from streams.agents.app import BatchApp

log = logging.getLogger(__name__)

Handler = Callable[[list[Record]], Coroutine[Any, Any, None]]

_LOOK_AGAIN_S = 0.02
_BETWEEN_FETCHES_S = 0.008
_LAG_EVERY_S = 2
_COMMIT_TIMEOUT_S = 4


class BatchConsumer(driver.Consumer):
    logger = logging.getLogger("faust.transport")
    app: "BatchApp"
    _thread: Connection

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._assignment: Any = None
        self._positions: dict[TP, int] = {}
        self._committed: dict[TP, int] = {}
        self._handling: set[asyncio.Task[None]] = set()
        self._committing = asyncio.Lock()

    async def feed(self, topic: str, handler: Handler) -> None:
        """Give `handler` one batch after another, for ever. A batch is acknowledged if and when it returns."""
        inbox = self.app.inboxes[topic]
        while True:
            while not inbox.has_batch or not self._may_start_batches:
                inbox.changed.clear()
                await inbox.changed.wait()
            handling = asyncio.create_task(self._handle(topic, inbox, inbox.take(), handler))
            self._handling.add(handling)
            handling.add_done_callback(self._handling.discard)
            await asyncio.wait([handling])
            if not handling.cancelled():
                handling.result()

    async def _handle(self, topic: str, inbox: Inbox, batch: list[Record], handler: Handler) -> None:
        with self.app.health.expecting_progress(f"a batch from {topic}"):
            await handler(batch)
        inbox.acknowledge(batch)
        metrics.RECORDS.labels(topic).inc(len(batch))

    @property
    def _may_start_batches(self) -> bool:
        return self.flow_active and not self.app.rebalancing and self._assignment.active

    def _finished_offsets(self) -> dict[TP, int]:
        unfinished = {topic: inbox.unfinished() for topic, inbox in self.app.inboxes.items()}
        return {
            tp: min(position, unfinished[tp.topic].get(tp.partition, position))
            for tp, position in self._positions.items()
            if tp.topic in unfinished
        }

    def _receive(self, fetched: Fetched) -> None:
        if fetched.assignment is not self._assignment:
            self._assignment, self._committed = fetched.assignment, {}
            for inbox in self.app.inboxes.values():
                inbox.clear()
        self._positions = fetched.positions
        for tp, records in fetched.records.items():
            if tp.topic in self.app.inboxes:
                self.app.inboxes[tp.topic].put(records)

    async def _commit_finished(self) -> bool:
        committed = self._committed
        offsets = {tp: at for tp, at in self._finished_offsets().items() if committed.get(tp) != at}
        # After a crash, a changelog may lack the writes of acknowledged records.
        if not offsets or not self._assignment.active or self.app.crashed:
            return False
        await self.app.flush_tables()
        if done := await self._commit(offsets):
            committed.update(offsets)
        return done

    async def _changelog_ranges(self, partitions: tuple[TP, ...]) -> dict[TP, range]:
        wanted = driver.ensure_aiokafka_TPset(partitions)
        ranges = await self.app.health.retrying(lambda: offset_ranges(self.app.kafka, wanted))
        return {TP(*partition): held for partition, held in ranges.items()}

    @Service.task
    async def _measure_lag(self) -> None:
        async for _ in self.itertimer(_LAG_EVERY_S, name="lag"):
            try:
                ends, lag = await self._thread.end_offsets(), Counter[str]()
            except KafkaError as error:
                self.app.fail(error)
                return
            for tp, offset in self._finished_offsets().items():
                lag[tp.topic] += max(0, ends.get(tp, 0) - offset)
            for topic in self.app.inboxes if ends or not self.assignment() else ():
                metrics.CONSUMER_LAG.labels(topic).set(lag[topic])

    # The rest is what Faust calls.

    def _new_consumer_thread(self) -> Connection:
        connection = Connection(self, loop=self.loop, beacon=self.beacon)
        connection.settings = self.app.kafka
        return connection

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> dict[TP, list[Any]]:
        inboxes = self.app.inboxes
        if not all(inbox.is_empty for inbox in inboxes.values()):
            # Records are waiting already. Fetching each newcomer by itself would take a quarter of the processor.
            await asyncio.sleep(_BETWEEN_FETCHES_S)
        active = set(active_partitions or ())
        full = {tp for tp in active if tp.topic in inboxes and inboxes[tp.topic].is_full(tp.partition)}
        wanted = active - full
        if not wanted:
            await asyncio.sleep(_LOOK_AGAIN_S)
            return {}
        try:
            with self.app.health.expecting_progress("fetching"):
                fetched = await self._thread.fetch(wanted, _LOOK_AGAIN_S if full else min(timeout, 0.25))
        except KafkaError as error:
            self.app.fail(error)
            await asyncio.Event().wait()  # Records may have gone with the error: another fetch would commit past them.
            raise
        if fetched is None:
            return {}
        self._receive(fetched)
        return {tp: records for tp, records in fetched.records.items() if tp.topic not in self.app.inboxes}

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        try:
            async with asyncio.timeout(_COMMIT_TIMEOUT_S), self._committing:
                return await self._commit_finished()
        except TimeoutError:
            return False
        except KafkaError as error:
            self.app.fail(error)
            return False

    async def wait_empty(self) -> None:
        """Before a rebalance or a stop: let the batches in hand finish, give up on the late ones, and commit."""
        if self._handling:
            _, late = await asyncio.wait(self._handling, timeout=self.app.patience_s)
            if late:
                log.warning("unfinished batches will be delivered again: %d", len(late))
                await cancel_all(late, every_s=1)
        await self.commit()

    async def highwaters(self, *partitions: TP) -> dict[TP, int]:
        return {tp: held.stop for tp, held in (await self._changelog_ranges(partitions)).items()}

    async def earliest_offsets(self, *partitions: TP) -> dict[TP, int]:
        return {tp: held.start for tp, held in (await self._changelog_ranges(partitions)).items()}

    async def perform_seek(self) -> None:
        """Nothing to do: each assignment starts from the committed offsets, and no fetched record is dropped."""


async def cancel_all(tasks: set[asyncio.Task[None]], every_s: float) -> None:
    """A client library may swallow a cancellation that meets its own timeout, so it is repeated."""
    while tasks:
        for task in tasks:
            task.cancel()
        _, tasks = await asyncio.wait(tasks, timeout=every_s)


class Producer(driver.Producer):
    """Writes changelogs. Everything else goes through `Publisher`."""

    logger = logging.getLogger("faust.transport")
    app: "BatchApp"

    def _settings_auth(self) -> dict[str, Any]:
        return self.app.kafka.security_options()


class Transport(driver.Transport):
    Consumer = BatchConsumer
    Producer = Producer
