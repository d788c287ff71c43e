"""The payloads of queued alerts: the newest from memory, the rest from where they lie in the topic."""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterable

from aiokafka import AIOKafkaConsumer, TopicPartition

from streams.agents.inbox import Record
from streams.kafka.admin import offset_ranges, open_admin, open_consumer, partitions_of, unless_fetching_stalls
from streams.kafka.settings import KafkaSettings

Position = tuple[int, int]
"""Partition and offset."""

_MOST_BYTES = 8 * 2**20
# Up to this gap, reading on costs less than a new fetch.
_READ_THROUGH = 500


class PayloadCache:
    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._newest: OrderedDict[Position, bytes] = OrderedDict()
        self._size = 0

    def keep(self, records: Iterable[Record]) -> None:
        for record in records:
            position, value = (record.partition, record.offset), record.value or b""
            self._size += len(value) - len(self._newest.get(position, b""))
            self._newest[position] = value
        while self._size > _MOST_BYTES:
            self._size -= len(self._newest.popitem(last=False)[1])

    async def fetch(self, positions: Collection[Position]) -> dict[Position, bytes]:
        """The payloads, without those that the topic no longer holds. Raises `BrokerUnavailable`."""
        found = {position: self._newest[position] for position in positions if position in self._newest}
        wanted = defaultdict(set)
        for partition, offset in set(positions).difference(found):
            wanted[TopicPartition(self._kafka.kafka_topic_alerts, partition)].add(offset)
        if wanted:
            async with open_admin(self._kafka) as admin:
                existing = await partitions_of(admin, [self._kafka.kafka_topic_alerts])
            held = await offset_ranges(self._kafka, wanted.keys() & existing)
            async with open_consumer(self._kafka) as consumer:
                for partition, offsets in held.items():
                    found |= await self._read(consumer, partition, {at for at in wanted[partition] if at in offsets})
        return found

    async def _read(
        self, consumer: AIOKafkaConsumer, partition: TopicPartition, offsets: set[int]
    ) -> dict[Position, bytes]:
        found = {}

        async def read_past(offset: int) -> int:
            while (position := await consumer.position(partition)) <= offset:
                for record in (await consumer.getmany(timeout_ms=100)).get(partition, ()):
                    if record.offset in offsets:
                        found[partition.partition, record.offset] = record.value or b""
            return int(position)

        consumer.assign([partition])
        position = None
        for offset in sorted(offsets):
            if position is None or offset > position + _READ_THROUGH:
                consumer.seek(partition, position := offset)
            position = await unless_fetching_stalls(consumer, read_past(offset))
        return found
