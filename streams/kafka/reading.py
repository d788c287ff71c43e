"""Reading a topic to look at it: no group, and nothing committed."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from schemas import FraudstreamError
from streams.kafka.admin import offset_ranges, open_admin, open_consumer, partitions_of
from streams.kafka.settings import KafkaSettings


class TopicReader:
    def __init__(self, consumer: AIOKafkaConsumer, held: dict[TopicPartition, range]) -> None:
        self._consumer = consumer
        self._held = held

    async def next_records(self) -> list[ConsumerRecord]:
        """What has arrived, oldest first. Empty after a quiet moment."""
        fetched = await self._consumer.getmany(timeout_ms=200, max_records=1_000)
        return sorted((record for records in fetched.values() for record in records), key=lambda r: r.timestamp)

    async def is_caught_up(self) -> bool:
        """Whether every record that was there at the opening has been returned."""
        return all([await self._consumer.position(partition) >= held.stop for partition, held in self._held.items()])


@asynccontextmanager
async def open_reader(settings: KafkaSettings, topic: str, *, from_beginning: bool) -> AsyncIterator[TopicReader]:
    """Once it is open, no later record is missed. Raises `BrokerUnavailable`."""
    async with open_admin(settings) as admin:
        partitions = await partitions_of(admin, [topic])
    if not partitions:
        raise FraudstreamError(f"there is no topic {topic!r}, or we may not see it; a worker creates ours as it starts")
    held = await offset_ranges(settings, partitions)
    async with open_consumer(settings) as consumer:
        consumer.assign(partitions)
        for partition, offsets in held.items():
            consumer.seek(partition, offsets.start if from_beginning else offsets.stop)
        yield TopicReader(consumer, held)
