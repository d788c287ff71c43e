"""The part of Faust's consumer that talks to the broker from a thread, with our settings and failure handling."""

import asyncio
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, ensure_aiokafka_TP
from faust.types import TP

from streams.agents.inbox import Record
from streams.kafka.admin import stop_consumer
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

# A broker answers as soon as it has a record. This bounds only how long a partition that was full waits for its turn.
_FETCH_WAIT_MS = 100
_MAX_FETCHED_RECORDS = 1_000
_REQUEST_S = 3
_DENIED = (errors.GroupAuthorizationFailedError, errors.TopicAuthorizationFailedError)


@dataclass(frozen=True)
class Fetched:
    records: Mapping[TP, list[Record]]
    positions: dict[TP, int]
    """Where the next fetch starts. Unlike the records' offsets, this passes aborted records and transaction markers."""
    assignment: Any
    """aiokafka's own. Each rebalance makes a new one, which starts from the committed offsets."""


class Connection(AIOKafkaConsumerThread):
    """Its public methods are called from the main thread."""

    logger = logging.getLogger("faust.transport")
    settings: KafkaSettings

    async def fetch(self, partitions: set[TP], timeout_s: float) -> Fetched | None:
        return await self.call_thread(self._fetch, partitions, timeout_s)  # type: ignore[no-any-return]

    async def end_offsets(self) -> dict[TP, int]:
        """Of the assigned partitions. Empty while the broker is away."""
        return await self.call_thread(self._end_offsets)  # type: ignore[no-any-return]

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        session_ms = int(self.settings.kafka_session_timeout_s * 1000)
        options = self.settings.client_options()
        options["request_timeout_ms"] += session_ms  # A join waits for the sessions of dead members to end.
        return AIOKafkaConsumer(
            **options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self.app.assignor if self.app.tables else RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            max_partition_fetch_bytes=512 * 1024,  # A larger record still comes, alone.
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
            # Fetching stops while Redis is away, and that is no reason to leave the group. `/healthz` tells of a hang.
            max_poll_interval_ms=2**31 - 1,
        )

    async def _fetch(self, partitions: set[TP], timeout_s: float) -> Fetched | None:
        consumer = self._ensure_consumer()
        try:
            records = await consumer._fetcher.fetched_records(partitions, timeout_s, _MAX_FETCHED_RECORDS)
        except errors.KafkaError as error:
            # Any other error may have cost records that the position has passed, so only a new start is safe.
            if error is not consumer._coordinator._pending_exception:
                raise
            return None
        assignment = consumer._subscription.subscription.assignment
        states = ((tp, assignment.state_value(tp)) for tp in assignment.tps)
        return Fetched(records, {tp: state.position for tp, state in states if state.has_valid_position}, assignment)

    async def _commit(self, offsets: Mapping[TP, int]) -> bool:
        """Faust crashes on a failed commit. Here the next one makes up for it."""
        try:
            async with asyncio.timeout(_REQUEST_S):
                await self._ensure_consumer().commit({ensure_aiokafka_TP(tp): at for tp, at in offsets.items()})
        except _DENIED:
            raise
        except (errors.KafkaError, TimeoutError) as error:
            log.debug("offsets were not committed (%s)", type(error).__name__)
            return False
        return True

    async def _end_offsets(self) -> dict[TP, int]:
        consumer = self._ensure_consumer()
        try:
            # After an error, aiokafka's group member stands still until someone reads it. Faust never does.
            consumer._coordinator.check_errors()
            async with asyncio.timeout(_REQUEST_S):
                ends = await consumer.end_offsets(list(consumer.assignment()))
            return {
                tp: max(end, consumer.last_stable_offset(tp) or 0)
                for tp, end in ends.items()
                if tp in consumer.assignment()
            }
        except (errors.KafkaError, TimeoutError) as error:
            if isinstance(error, _DENIED) or consumer._coordinator._coordination_task.done():
                raise
            return {}

    async def on_thread_stop(self) -> None:
        await self.method_queue.stop()
        if self._consumer is not None:
            await stop_consumer(self._consumer)

    def _crash(self, reason: BaseException) -> None:
        """Outlive a crash elsewhere in Faust: its stop needs this thread, and never ends without it."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's own check follows single events, and would call every batch agent idle."""

    def close(self) -> None:
        """On a rebalance during a stop, Faust would close the client from the wrong thread, before the last commit."""
