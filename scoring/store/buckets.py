"""Time buckets: totals for a series that every worker writes, and that is far too busy for a journal.

A window is cut into 60 buckets. A bucket's cell holds a count, a total, the extremes, and its first and last time; a
second cell holds what has been taken out again. 60 buckets make a page, which is one Redis hash and expires as a whole.

Each event goes to one of 8 shards, so that no Redis Cluster slot takes every write, and a reader adds the shards up.
A marker in the same shard names the series that have counted the event, so that it counts once.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

import msgpack

from scoring.store.connection import Store
from scoring.store.keys import SHARD_PREFIXES
from scoring.store.script import Call, Script

SLOTS = 60
_PREFIXES = SHARD_PREFIXES[::8]
_CELL = struct.Struct(">Bdddddd")
_SCRIPT = Script(files(__package__).joinpath("buckets.lua").read_text())


class Cell(NamedTuple):
    events: int
    total: float
    smallest: float
    largest: float
    first_us: int
    last_us: int


class BucketSeries(NamedTuple):
    digest: bytes
    window_us: int
    grace_s: int
    """How long after an event was counted it can come again and still count once."""

    @property
    def bucket_us(self) -> int:
        return -(-self.window_us // SLOTS)

    @property
    def ttl_s(self) -> int:
        """Of a page, from its last write. A short window gets less grace, so that it has about 100 pages at most."""
        window_s = self.window_us // 10**6
        return 2 * window_s + min(self.grace_s, 100 * window_s)

    def page_of(self, at_us: int) -> int:
        return at_us // self.bucket_us // SLOTS


@dataclass(slots=True)
class Addition:
    """What became of one event. It can be read once the batch has run."""

    is_new: bool = False
    """False if the series had counted it before."""
    value_seen_at_us: int | None = None
    """For a distinct count, when its value was last seen, if that is within a window of it."""


class StoredCell(NamedTuple):
    bucket: int
    is_removal: bool
    cell: Cell


@dataclass
class _Shard:
    prefix: bytes
    keys: dict[bytes, int] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    additions: list[Addition] = field(default_factory=list)

    def position(self, family: bytes, name: str) -> int:
        """Of the key in Lua's `KEYS`."""
        return self.keys.setdefault(self.prefix + family + name.encode(), len(self.keys) + 1)

    def page(self, series: BucketSeries, number: int) -> int:
        return self.position(b"b", f"{series.digest.hex()}:{number}")


class BucketBatch:
    """Collects reads and additions in event order, then runs them all in one round trip."""

    def __init__(self) -> None:
        self._shards = [_Shard(prefix) for prefix in _PREFIXES]
        self._pages: dict[tuple[BucketSeries, int], None] = {}
        self._stored: dict[BucketSeries, list[StoredCell]] = {}

    def read(self, series: BucketSeries, at_us: int) -> None:
        """Ask for the cells of the window that ends at `at_us`."""
        for page in (series.page_of(at_us - series.window_us), series.page_of(at_us)):
            self._pages[series, page] = None

    def add(
        self,
        series: BucketSeries,
        entry_id: bytes,
        at_us: int,
        number: float = 0,
        *,
        distinct: bytes | None = None,
        is_removal: bool = False,
    ) -> Addition:
        """With `distinct`, the hash of the event's value, an older event with that value is taken out."""
        shard = self._shards[(distinct or entry_id)[0] % len(self._shards)]
        page, slot = divmod(at_us // series.bucket_us, SLOTS)
        row = {
            "marker": shard.position(b"e", entry_id.hex()),
            "marker_ttl": series.grace_s,
            "series": str(int.from_bytes(series.digest[:7])),  # Redis keeps a set of integers compactly.
            "page": shard.page(series, page),
            "ttl": series.ttl_s,
            "slot": slot + SLOTS * is_removal,
            "at": at_us,
            "number": number,
        }
        if distinct:
            row |= {
                "last_seen": shard.position(b"s", series.digest.hex() + distinct.hex()),
                "page_before": shard.page(series, page - 1),
                "page_start": page * SLOTS * series.bucket_us,
                "bucket": series.bucket_us,
                "window": series.window_us,
            }
        shard.rows.append(row)
        shard.additions.append(addition := Addition())
        return addition

    async def run(self, store: Store) -> None:
        shards = [shard for shard in self._shards if self._pages or shard.rows]
        for shard, reply in zip(shards, await _SCRIPT.run(store, list(map(self._call, shards))), strict=True):
            pages, results = msgpack.unpackb(reply, raw=True)
            for (series, page), packed in zip(self._pages, pages, strict=True):
                self._stored.setdefault(series, []).extend(_cells(page, packed))
            for addition, result in zip(shard.additions, results, strict=True):
                addition.is_new = result is not False
                addition.value_seen_at_us = None if isinstance(result, bool) else int(result)

    def stored(self, series: BucketSeries) -> list[StoredCell]:
        """Every shard's cells, as they were before this batch added to them."""
        return self._stored[series]

    def _call(self, shard: _Shard) -> Call:
        pages = [shard.page(series, page) for series, page in self._pages]
        return list(shard.keys), [msgpack.packb([pages, shard.rows], use_bin_type=False)]


def _cells(page: int, packed: bytes) -> Iterator[StoredCell]:
    for slot, events, total, smallest, largest, first_us, last_us in _CELL.iter_unpack(packed):
        cell = Cell(int(events), total, smallest, largest, int(first_us), int(last_us))
        yield StoredCell(page * SLOTS + slot % SLOTS, slot >= SLOTS, cell)
