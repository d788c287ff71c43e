"""Cohort counters: how many people of a cohort came in each five minutes, merged as that recedes.

A counter is one Redis string of at most 140 cells. Each entry of the policy's `cohorts` lives in one of 4 shards, with
a counter for each of its cohorts and one for their population. For each hour a shard also has:

- a set of markers, so that a person counts once in that hour, however often their events come
- a log with a line for each event: the ends of its cohorts' key names, and its ref. Waves look in it.
"""

import struct
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import SHARD_PREFIXES, Hasher
from scoring.store.script import Call, Script

_PREFIXES = SHARD_PREFIXES[4::16]
SHARDS = len(_PREFIXES)
_SLOTS_AN_HOUR = 12
_COUNTER_TTL_S, _LOG_TTL_S = 9 * 86_400, 30 * 3600
_MOST_LOG_BYTES = 4_000_000
_TAG_BYTES = 8
_CELL = struct.Struct("<iI")
_SCRIPT = Script(files(__package__).joinpath("cohorts.lua").read_text())


def shard_of(identity: str) -> int:
    return int(identity, 16) % SHARDS


def counter_key(hasher: Hasher, shard: int, identity: str, scope: str, values: object) -> bytes:
    """`values` are the cohort's traits, or else say which other counter of the entry is meant."""
    return _PREFIXES[shard] + b"k" + hasher.digest(f"{scope}|cohort|{identity}|{values!r}").hex().encode()


def cells_in(stored: bytes) -> Iterator[tuple[int, int]]:
    return _CELL.iter_unpack(stored)


@dataclass
class CounterShard:
    """Collects one shard's reads and additions in event order."""

    prefix: bytes
    keys: list[bytes] = field(default_factory=list)
    stored: list[bytes] = field(default_factory=list)
    """After the batch has run: what each of `keys` held before it."""
    is_new: list[bool] = field(default_factory=list)
    """After the batch has run: for each addition, whether it counted."""
    _rows: list[tuple[Any, ...]] = field(default_factory=list)
    _hours: dict[int, int] = field(default_factory=dict)

    def open(self, key: bytes) -> int:
        """Ask for a counter, once in a batch. Returns its number, from 1."""
        self.keys.append(key)
        return len(self.keys)

    def add(self, slot: int, ref: bytes, markers: Sequence[bytes], cohorts: list[int], populations: list[int]) -> int:
        """Add one to these counters, unless the hour has seen any of the markers. Returns its place in `is_new`."""
        hour = self._hours.setdefault(slot // _SLOTS_AN_HOUR, 2 * len(self._hours) + 1)
        self._rows.append((hour, slot, f" {ref.hex()}\n", markers, cohorts, populations))
        return len(self._rows) - 1

    def call(self, marker_ttl_s: int) -> Call:
        hourly = [key for hour in self._hours for key in (b"%bu%d" % (self.prefix, hour), _log_key(self.prefix, hour))]
        limits = (_COUNTER_TTL_S, marker_ttl_s, _LOG_TTL_S, _MOST_LOG_BYTES, _TAG_BYTES)
        return self.keys + hourly, [msgpack.packb((len(self.keys), self._rows, *limits), use_bin_type=False)]


def new_shards() -> list[CounterShard]:
    return [CounterShard(prefix) for prefix in _PREFIXES]


async def run(store: Store, shards: Sequence[CounterShard], marker_ttl_s: int) -> None:
    """Takes one round trip."""
    used = [shard for shard in shards if shard.keys]
    replies = await _SCRIPT.run(store, [shard.call(marker_ttl_s) for shard in used])
    for shard, reply in zip(used, replies, strict=True):
        shard.stored, shard.is_new = msgpack.unpackb(reply, raw=True)


async def logged_refs(store: Store, shard: int, key: bytes, from_s: float, until_s: float) -> AsyncIterator[bytes]:
    """The refs of the events that a counter counted in the hours of these times, last first."""
    tag = key[-_TAG_BYTES:]
    for hour in range(int(until_s // 3600), int(from_s // 3600) - 1, -1):
        (log,) = await operations.get_all(store, [_log_key(_PREFIXES[shard], hour)])
        end = len(log)
        while (found := log.rfind(tag, 0, end)) >= 0:
            end = log.rfind(b"\n", 0, found) + 1
            tags, _, ref = log[end : log.index(b"\n", found)].partition(b" ")
            if tag in tags:
                yield bytes.fromhex(ref.decode())


def _log_key(prefix: bytes, hour: int) -> bytes:
    return b"%bl%d" % (prefix, hour)
