"""Reading a topic with no group, and nothing committed."""

import logging
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from schemas import FraudstreamError
from streams.kafka.admin import offset_ranges, open_consumer, unless_fetching_stalls
from streams.kafka.metadata import TopicDescription, describe_topics, is_recreated
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2


class TopicReader:
    """It follows the topic when partitions are added or it is recreated, and logs a deletion."""

    def __init__(
        self,
        consumer: AIOKafkaConsumer,
        held: dict[TopicPartition, range],
        description: TopicDescription,
    ) -> None:
        self._consumer, self._held, self._description = consumer, held, description
        self._next: dict[TopicPartition, int] = {}
        self._skipped_from: dict[TopicPartition, int] = {}
        self._was_recreated = False
        self._topic = next(iter(held)).topic
        self._looked_at, self._is_missing = time.monotonic(), False

    @property
    def topic_id(self) -> str | None:
        return self._description.id

    def resume(self, topic_id: str | None, offsets: Mapping[int, int]) -> None:
        """Go on from what `topic_id` and `positions` gave earlier, as far as the topic still holds that."""
        held = {tp: self._held[tp] for tp in self._held if tp.partition in offsets}
        if is_recreated(topic_id, self.topic_id) or any(offsets[tp.partition] > each.stop for tp, each in held.items()):
            self._was_recreated = True
            return
        for tp, each in held.items():
            self._consumer.seek(tp, max(each.start, offsets[tp.partition]))
            self._next[tp] = offsets[tp.partition]
            if offsets[tp.partition] < each.start:
                self._skipped_from[tp] = offsets[tp.partition]

    async def positions(self) -> dict[int, int]:
        """For each partition, the offset of the next record."""
        return {tp.partition: await self._consumer.position(tp) for tp in self._consumer.assignment()}

    async def records_behind(self) -> int:
        """By the broker's latest answer."""
        behind = 0
        for tp in self._consumer.assignment():
            end = self._consumer.last_stable_offset(tp) or self._held.get(tp, range(0)).stop
            behind += max(0, end - await self._consumer.position(tp))
        return behind

    async def has_missed_records(self) -> bool:
        """Whether, since the last call, the topic has dropped records that were not yet returned."""
        skipped_from, was_recreated = self._skipped_from, self._was_recreated
        self._skipped_from, self._was_recreated = {}, False
        # A transaction's marker is skipped too.
        starts = await self._consumer.beginning_offsets(list(skipped_from)) if skipped_from else {}
        return was_recreated or any(offset < starts[tp] for tp, offset in skipped_from.items())

    async def next_records(self, wait_ms: int = 200) -> list[ConsumerRecord]:
        """What has arrived, oldest first. Empty after a quiet moment."""
        if time.monotonic() - self._looked_at > _LOOK_EVERY_S:
            with suppress(KafkaError):
                await self._follow_changes()
            self._looked_at = time.monotonic()
        fetched = await self._consumer.getmany(timeout_ms=wait_ms, max_records=1_000)
        for tp, records in fetched.items():
            if records[0].offset > self._next.get(tp, records[0].offset):
                self._skipped_from.setdefault(tp, self._next[tp])
            self._next[tp] = records[-1].offset + 1
        return sorted((record for records in fetched.values() for record in records), key=lambda r: r.timestamp)

    async def next_of_backlog(self) -> list[ConsumerRecord]:
        """Like `next_records`, but empty only once it is caught up. Raises `TimeoutError` if nothing comes."""

        async def read() -> list[ConsumerRecord]:
            records: list[ConsumerRecord] = []
            while not records and not await self.is_caught_up():
                records = await self.next_records()
            return records

        return await unless_fetching_stalls(self._consumer, read())

    async def is_caught_up(self) -> bool:
        """Whether every record that was there at the opening has been returned, or is gone."""
        return all([await self._consumer.position(partition) >= held.stop for partition, held in self._held.items()])

    async def _follow_changes(self) -> None:
        now = (await describe_topics(self._consumer._client, [self._topic])).get(self._topic)
        if now is None and not self._is_missing:
            log.warning("%s was deleted; waiting for it to be created again", self._topic)
        self._is_missing = now is None
        if now is None or now == self._description:
            return
        if is_recreated(self._description.id, now.id):
            log.warning("%s was recreated; reading it from its start", self._topic)
            positions, self._held, self._next, self._was_recreated = {}, {}, {}, True
        else:
            positions = {tp: await self._consumer.position(tp) for tp in self._consumer.assignment()}
        self._consumer.assign(now.partitions(self._topic))
        for tp in positions.keys() & self._consumer.assignment():
            self._consumer.seek(tp, positions[tp])
        self._description = now


@asynccontextmanager
async def open_reader(
    settings: KafkaSettings, topic: str, *, from_beginning: bool, offsets_back: int = 0
) -> AsyncIterator[TopicReader]:
    """Once it is open, no later record is missed. Raises `BrokerUnavailable`.

    Unless it reads `from_beginning`, it starts `offsets_back` before the end of each partition.
    """
    async with open_consumer(settings) as consumer:
        description = (await describe_topics(consumer._client, [topic])).get(topic)
        if description is None:
            raise FraudstreamError(
                f"there is no topic {topic!r}, or we may not see it; a worker creates ours as it starts"
            )
        held = await offset_ranges(settings, description.partitions(topic))
        consumer.assign(list(held))
        for partition, offsets in held.items():
            consumer.seek(
                partition, offsets.start if from_beginning else max(offsets.start, offsets.stop - offsets_back)
            )
        yield TopicReader(consumer, held, description)


async def latest_records(settings: KafkaSettings, topic: str, count: int) -> list[ConsumerRecord]:
    """Up to `count` of the topic's newest records, oldest first. Raises `BrokerUnavailable`."""
    newest: list[ConsumerRecord] = []
    # A transaction's marker takes an offset too.
    async with open_reader(settings, topic, from_beginning=False, offsets_back=2 * count) as reader:
        while records := await reader.next_of_backlog():
            newest = sorted([*newest, *records], key=lambda record: record.timestamp)[-count:]
    return newest
