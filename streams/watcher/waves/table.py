"""Faust's windowed table, with writes that can be waited for and windows that really go away.

Faust's own never tells whether a changelog write arrived. It expires a window by comparing event time with the wall
clock, which drops the counts of a watcher that is catching up, and it never expires one that came from the changelog.
"""

import asyncio
import json
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import faust
from aiokafka.errors import KafkaTimeoutError
from faust.exceptions import ProducerSendError
from faust.types import TP, EventT

from streams.agents.app import BatchApp
from streams.kafka.errors import BrokerUnavailable, TopicMissing, reachable
from streams.watcher.topics import sightings_topic


class _Write(NamedTuple):
    partition: int
    at_s: float


class WaveTable(faust.Table[Any, bytes]):
    """Values are bytes. A window expires `expires` seconds after its last write."""

    logger = logging.getLogger("faust.tables")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._last_writes: dict[Any, _Write] = {}
        self._unconfirmed: dict[Any, _Write] = {}
        self._confirming = asyncio.Lock()
        self._source_topic = sightings_topic(self.app.conf.id)

    @property
    def changelog_config(self) -> dict[str, str]:
        kept_ms = str(int(self._expires_s * 1000))
        # Kafka removes only closed segments, and by default closes one a week.
        return {"cleanup.policy": "compact,delete", "retention.ms": kept_ms, "segment.ms": kept_ms}

    async def confirm(self) -> None:
        """Write each changed window to the changelog, once. Raises `BrokerUnavailable`, and may then be repeated."""
        async with self._confirming:
            if not (writes := dict(self._unconfirmed)):
                return
            kafka = cast(BatchApp, self.app).kafka
            with reachable(kafka):
                confirmations: list[asyncio.Future[Any]] = []
                try:
                    for key, write in writes.items():
                        confirmations.append(await self._send(key, write))
                except KafkaTimeoutError:  # The producer's queue is full. What is in it must not be sent twice.
                    await asyncio.gather(*confirmations, return_exceptions=True)
                    raise
                await asyncio.wait(confirmations)
                for confirmation in confirmations:
                    confirmation.result()

    def rewrite(self, partition: int) -> None:
        """Queue the partition's windows for the changelog. The next write or sweep sends them."""
        self._unconfirmed |= {key: write for key, write in self._last_writes.items() if write.partition == partition}

    @property
    def _expires_s(self) -> float:
        assert self.window and self.window.expires
        return self.window.expires

    async def _send(self, key: Any, write: _Write) -> "asyncio.Future[Any]":
        topic, record = self.changelog_topic_name, (json.dumps(key).encode(), self.data.get(key))
        await self._require_partition(write.partition)
        try:
            sent = await self.app.producer.send(topic, *record, write.partition, None, None)
        except ProducerSendError as error:
            raise error.__cause__ or error from None
        confirmation = asyncio.ensure_future(sent)
        confirmation.add_done_callback(partial(self._note_answer, key, write))
        return confirmation

    async def _require_partition(self, partition: int) -> None:
        topic, producer = self.changelog_topic_name, cast(Any, self.app.producer)._producer
        if partition not in await producer.partitions_for(topic):
            raise TopicMissing(f"{topic} has no partition {partition}; give it as many as the sightings topic has")

    def _note_answer(self, key: Any, write: _Write, confirmation: "asyncio.Future[Any]") -> None:
        if not confirmation.cancelled() and not confirmation.exception() and self._unconfirmed.get(key) is write:
            del self._unconfirmed[key]

    def _drop(self, key: Any) -> None:
        self.data.pop(key, None)
        self._last_writes.pop(key, None)

    # The rest is what Faust calls.

    def on_key_set(self, key: Any, value: bytes) -> None:
        partition = self.partition_for_key(key)
        assert partition is not None
        self._last_writes[key] = self._unconfirmed[key] = _Write(partition, time.time())

    def _verify_source_topic_partitions(self, source_topic: str) -> None:
        """Faust would crash while the changelog is deleted. `TopicKeeper` makes this check, and waits."""

    def apply_changelog_batch(self, batch: Iterable[EventT[Any]]) -> None:
        for event in batch:
            key, message = self._to_key(event.key), event.message
            if key in self._unconfirmed:  # A rebalance reads a kept partition again, and ours is the newer value.
                continue
            if message.value:
                self.data[key] = message.value
                self._last_writes[key] = _Write(message.partition, message.timestamp)
            else:
                self._drop(key)

    async def on_rebalance(self, assigned: set[TP], *args: Any, **kwargs: Any) -> None:
        # While either topic is deleted, the other tells which partitions are ours.
        ours = {tp.partition for tp in assigned if tp.topic in (self.changelog_topic_name, self._source_topic)}
        for key in [key for key, write in self._last_writes.items() if write.partition not in ours]:
            self._drop(key)
        self._unconfirmed = {key: write for key, write in self._unconfirmed.items() if write.partition in ours}
        await super().on_rebalance(assigned, *args, **kwargs)

    async def _del_old_keys(self) -> None:
        if self.app.rebalancing:
            return
        now_s = time.time()
        too_old_s = now_s - self._expires_s
        for key, write in [(key, write) for key, write in self._last_writes.items() if write.at_s < too_old_s]:
            self._drop(key)
            self._unconfirmed[key] = _Write(write.partition, now_s)
        with suppress(BrokerUnavailable):  # The next write or sweep sends these tombstones.
            await self.confirm()
