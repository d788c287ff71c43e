"""What is held against an account, inbox, device or card: confirmed fraud, and whether it was forgotten."""

from typing import NamedTuple

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import key_name

_MOST_MARKS = 50


class Mark(NamedTuple):
    """The review of one event. Marks compare by age, so writers may race and the later review still stands."""

    reviewed_at_us: int
    revision: int
    is_fraud: bool


class Standing(NamedTuple):
    forgotten_at_us: int
    marks: dict[bytes, Mark]

    @property
    def is_fraud(self) -> bool:
        return any(mark.is_fraud for mark in self.marks.values())

    def pack(self) -> bytes:
        return msgpack.packb(self) if self.forgotten_at_us or self.marks else b""

    @classmethod
    def unpack(cls, value: bytes) -> "Standing":
        forgotten_at_us, marks = msgpack.unpackb(value) if value else (0, {})
        return cls(forgotten_at_us, {ref: Mark(*mark) for ref, mark in marks.items()})


def standing_key(digest: bytes) -> bytes:
    return key_name(b"m", digest)


async def set_mark(store: Store, digest: bytes, ref: bytes, mark: Mark, ttl_s: int) -> None:
    def change(value: bytes) -> bytes:
        standing = Standing.unpack(value)
        standing.marks[ref] = max(mark, standing.marks.get(ref, mark))
        if len(standing.marks) > _MOST_MARKS:
            del standing.marks[min(standing.marks, key=lambda key: (standing.marks[key].is_fraud, standing.marks[key]))]
        return standing.pack()

    await operations.update(store, standing_key(digest), change, ttl_s)


async def drop_marks(store: Store, digest: bytes, refs: set[bytes]) -> None:
    def change(value: bytes) -> bytes:
        standing = Standing.unpack(value)
        return standing._replace(marks={ref: mark for ref, mark in standing.marks.items() if ref not in refs}).pack()

    await operations.update(store, standing_key(digest), change)


async def set_forgotten(store: Store, digest: bytes, at_us: int, ttl_s: int) -> None:
    await operations.update(store, standing_key(digest), lambda _: Standing(at_us, {}).pack(), ttl_s)
