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
from typing import Any, NamedTuple, cast

import faust
from faust.exceptions import ProducerSendError
from faust.types import TP, EventT

from streams.agents.app import BatchApp
from streams.kafka.errors import BrokerUnavailable, reachable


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
                async with asyncio.timeout(kafka.kafka_timeout_s):
                    confirmations = [await self._send(key, write.partition) for key, write in writes.items()]
                    await asyncio.wait(confirmations)
                for confirmation in confirmations:
                    confirmation.result()
            self._unconfirmed = {key: write for key, write in self._unconfirmed.items() if write is not writes.get(key)}

    @property
    def _expires_s(self) -> float:
        assert self.window and self.window.expires
        return self.window.expires

    async def _send(self, key: Any, partition: int) -> "asyncio.Future[Any]":
        record = json.dumps(key).encode(), self.data.get(key)
        try:
            sent = await self.app.producer.send(self.changelog_topic_name, *record, partition, None, None)
        except ProducerSendError as error:
            raise error.__cause__ or error from None
        confirmation = asyncio.ensure_future(sent)
        # If we give up first, its failure must still be read, or asyncio prints a traceback.
        confirmation.add_done_callback(lambda done: done.cancelled() or done.exception())
        return confirmation

    def _drop(self, key: Any) -> None:
        self.data.pop(key, None)
        self._last_writes.pop(key, None)

    # The rest is what Faust calls.

    def on_key_set(self, key: Any, value: bytes) -> None:
        partition = self.partition_for_key(key)
        assert partition is not None
        self._last_writes[key] = self._unconfirmed[key] = _Write(partition, time.time())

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
        ours = {tp.partition for tp in assigned if tp.topic == self.changelog_topic_name}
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
