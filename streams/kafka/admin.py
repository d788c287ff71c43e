"""Questions to the cluster: does it answer, which topics has it, how far behind is a group."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from streams.kafka.client import Client, within_timeout
from streams.kafka.errors import reachable
from streams.kafka.settings import KafkaSettings

_T = TypeVar("_T")
_CLOSE_TIMEOUT_S = 2


@asynccontextmanager
async def open_admin(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    """A short-lived admin client. Any failure of Kafka's inside the block raises `BrokerUnavailable`."""
    with reachable(settings):
        admin = AIOKafkaAdminClient(**settings.client_options())
        Client.adopt(admin._client)
        try:
            await admin.start()
            yield admin
        finally:
            await admin.close()


@asynccontextmanager
async def open_consumer(settings: KafkaSettings, group: str | None = None) -> AsyncIterator[AIOKafkaConsumer]:
    """It joins no group, and commits nothing by itself. Failures inside the block raise `BrokerUnavailable`."""
    with reachable(settings):
        consumer = AIOKafkaConsumer(
            **settings.client_options(),
            group_id=group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,
        )
        Client.adopt(consumer._client)
        try:
            await consumer.start()
            yield consumer
        finally:
            await stop_consumer(consumer)


async def unless_fetching_stalls(consumer: AIOKafkaConsumer, reading: Coroutine[Any, Any, _T]) -> _T:
    """Raises `TimeoutError` after `KAFKA_TIMEOUT_S`, not counting the time in which an answer is slowly arriving."""
    client: Client = consumer._client
    return await within_timeout(reading, client.timeout_s, lambda: client.receiving_at)


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """`consumer.stop()` gives up halfway, with a stray `CancelledError`, if one of its tasks is new or backing off."""
    consumer._closed = True
    for part in filter(None, (consumer._coordinator, consumer._fetcher, consumer._client)):
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(part.close(), return_exceptions=True), _CLOSE_TIMEOUT_S)


async def partitions_of(admin: AIOKafkaAdminClient, topics: Collection[str]) -> list[TopicPartition]:
    """The partitions of those of `topics` that exist."""
    # Asking for topics by name would make a broker with auto-creation create them, without our retention.
    return [
        TopicPartition(topic["topic"], partition["partition"])
        for topic in await admin.describe_topics()
        if topic["topic"] in topics
        for partition in topic["partitions"]
    ]


async def offset_ranges(settings: KafkaSettings, partitions: Collection[TopicPartition]) -> dict[TopicPartition, range]:
    """The offsets that each partition holds now, up to its first open transaction. Raises `BrokerUnavailable`."""
    if not partitions:
        return {}
    async with open_consumer(settings) as consumer, asyncio.timeout(settings.kafka_timeout_s):
        consumer.assign(list(partitions))
        # The embedded broker names the end correctly only in its answer to a fetch.
        await consumer.seek_to_end()
        first = await consumer.beginning_offsets(list(partitions))
        while any(consumer.last_stable_offset(partition) is None for partition in partitions):
            await consumer.getmany(timeout_ms=10)
        return {partition: range(first[partition], consumer.last_stable_offset(partition)) for partition in partitions}


async def consumer_lag(
    settings: KafkaSettings, group: str | None = None, topics: Collection[str] | None = None
) -> dict[str, int]:
    """For each topic, the records that `group` has not yet committed. Default: the workers, and what they read.

    It opens connections of its own, so call it every few seconds at most. Raises `BrokerUnavailable`.
    """
    async with open_admin(settings) as admin, asyncio.timeout(settings.kafka_timeout_s):
        if not (partitions := await partitions_of(admin, topics or worker_topics(settings))):
            return {}
        committed = await admin.list_consumer_group_offsets(group or settings.kafka_group_id, partitions=partitions)
    lag: dict[str, int] = defaultdict(int)
    for partition, held in (await offset_ranges(settings, partitions)).items():
        done = max(held.start, committed[partition].offset if partition in committed else 0)
        lag[partition.topic] += max(0, held.stop - done)
    return dict(lag)


def worker_topics(settings: KafkaSettings) -> list[str]:
    return [settings.topics[role] for role in ("signups", "orders", "events", "stripe", "feedback", "enrichment")]
