"""The records of one topic between fetching and acknowledging."""

import asyncio
from collections import deque
from collections.abc import Iterable
from itertools import chain
from typing import Protocol

_MAX_WAITING_BYTES = 16 * 2**20


class Record(Protocol):
    """A Kafka record, untouched."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    """Epoch milliseconds by the producer's clock, or -1."""
    key: bytes | None
    value: bytes | None
    serialized_value_size: int


class Inbox:
    """Batches may be acknowledged in any order: `unfinished` names the first offset that must not be committed."""

    def __init__(self, batch_size: int) -> None:
        self.changed = asyncio.Event()
        self._batch_size = batch_size
        self._waiting: deque[Record] = deque()
        self._waiting_bytes = 0
        self._taken: dict[int, list[Record]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= 2 * self._batch_size or self._waiting_bytes >= _MAX_WAITING_BYTES

    def put(self, records: list[Record]) -> None:
        self._waiting.extend(records)
        self._waiting_bytes += _size(records)
        self.changed.set()

    def take(self) -> list[Record]:
        """What is there, up to a batch. Waiting for more would only add latency: under load, batches fill anyway."""
        batch = [self._waiting.popleft() for _ in range(min(self._batch_size, len(self._waiting)))]
        self._waiting_bytes -= _size(batch)
        self._taken[id(batch)] = batch
        return batch

    def acknowledge(self, batch: list[Record]) -> None:
        self._taken.pop(id(batch), None)

    def unfinished(self) -> dict[int, int]:
        """For each partition with records in hand, the lowest of their offsets."""
        lowest: dict[int, int] = {}
        for record in chain(*self._taken.values(), self._waiting):
            lowest[record.partition] = min(record.offset, lowest.get(record.partition, record.offset))
        return lowest

    def clear(self) -> None:
        self._waiting.clear()
        self._waiting_bytes = 0
        self._taken.clear()


def _size(records: Iterable[Record]) -> int:
    return sum(max(record.serialized_value_size, 0) for record in records)
