"""Sending records, and knowing that the broker has them."""

import asyncio
import itertools
import zlib
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.errors import reachable
from streams.kafka.settings import KafkaSettings

Outgoing = tuple[str, str | bytes | None, bytes | None]
"""Topic, key and value."""

# Brokers limit a batch to 1 MB by default. A larger record travels alone, and the broker is the judge of it.
_BATCH_BYTES = 512 * 1024


class Publisher:
    """Safe to share between tasks. It outlasts a broker's restart."""

    def __init__(self, producer: AIOKafkaProducer, settings: KafkaSettings) -> None:
        self._producer = producer
        self._settings = settings
        self._turns = itertools.count()

    async def publish(self, records: Iterable[Outgoing]) -> None:
        """Return once every in-sync replica has every record. Raises `BrokerUnavailable` or `RecordTooLarge`.

        A key always goes to the same partition. The keyless records of one call share one, and so keep their order.
        """
        with reachable(self._settings):
            queues = await self._by_partition(records)
            sends = (self._send(topic, partition, queue) for (topic, partition), queue in queues.items())
            for result in await asyncio.gather(*sends, return_exceptions=True):
                if result is not None:
                    raise result

    async def ping(self) -> None:
        """Raises `BrokerUnavailable` unless a broker answers now."""
        with reachable(self._settings):
            async with asyncio.timeout(self._settings.kafka_timeout_s):
                client = self._producer.client
                for broker in client.cluster.brokers():
                    with suppress(KafkaError):
                        await client.send(broker.nodeId, MetadataRequest([]))
                        return
            raise KafkaConnectionError

    async def _by_partition(
        self, records: Iterable[Outgoing]
    ) -> dict[tuple[str, int], list[tuple[bytes | None, bytes | None]]]:
        turn = next(self._turns)
        counts: dict[str, int] = {}
        queues = defaultdict(list)
        for topic, key, value in records:
            if topic not in counts:
                counts[topic] = len(await self._producer.partitions_for(topic))
            raw_key = key.encode("utf-8", "replace") if isinstance(key, str) else key
            # CRC-32, as librdkafka has it: aiokafka's own partitioner costs more than the rest of a send.
            spread = turn if raw_key is None else zlib.crc32(raw_key)
            queues[topic, spread % counts[topic]].append((raw_key, value))
        return queues

    async def _send(self, topic: str, partition: int, queue: list[tuple[bytes | None, bytes | None]]) -> None:
        """Whole batches cost one future each, where single sends would cost one per record."""
        batch = self._producer.create_batch()
        for key, value in queue:
            while batch.append(key=key, value=value, timestamp=None) is None:
                await self._confirmed(batch, topic, partition)
                batch = self._producer.create_batch()
        await self._confirmed(batch, topic, partition)

    async def _confirmed(self, batch: object, topic: str, partition: int) -> None:
        async with asyncio.timeout(self._settings.kafka_timeout_s):
            confirmation = await self._producer.send_batch(batch, topic, partition=partition)
            # If we give up first, its failure must still be read, or asyncio prints a traceback.
            confirmation.add_done_callback(lambda done: done.cancelled() or done.exception())
            await asyncio.wait([confirmation])
            confirmation.result()


@asynccontextmanager
async def open_publisher(settings: KafkaSettings) -> AsyncIterator[Publisher]:
    """Raises `BrokerUnavailable` at once if nothing answers. Call `ensure_topics` before the first `publish`."""
    producer = AIOKafkaProducer(**settings.client_options(), acks="all", max_batch_size=_BATCH_BYTES)
    try:
        with reachable(settings):
            await producer.start()
        yield Publisher(producer, settings)
    finally:
        await producer.stop()
