"""Cohort counters: how many people of a cohort came in each five minutes, merged as that recedes.

A counter is one Redis string of at most 140 cells. Each entry of the policy's `cohorts` lives in one of 4 shards, with
a counter for each of its cohorts and one for their population. For each hour a shard also has:

- a set of markers, so that a person counts once in that hour, however often their events come
- a log with a line for each event: the ends of its cohorts' key names, and its ref. Waves look in it.
"""

import struct
from binascii import b2a_base64
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import SHARD_PREFIXES, Hasher
from scoring.store.script import Call, Script

EVERYBODY, MEMBERS = "everybody", "members"
"""The name of the population's counter, and what goes before a cohort's name to count all its members."""

_PREFIXES = SHARD_PREFIXES[4::16]
_SLOTS_AN_HOUR = 12
_COUNTER_TTL_S, _LOG_TTL_S = 9 * 86_400, 30 * 3600
_MOST_LOG_BYTES = 4_000_000
_TAG_BYTES = 8
_CELL = struct.Struct("<iI")
_SCRIPT = Script(files(__package__).joinpath("cohorts.lua").read_text())


def cohort_name(by: Sequence[str], traits: Mapping[str, str | None]) -> str | None:
    """What tells a cohort from the others of its entry. None if the event lacks one of the traits."""
    if len(by) == 1:
        return (value := traits[by[0]]) and f"={value}"
    values = [traits[name] for name in by]
    return None if None in values else repr(values)


class CounterKeys:
    """Of one entry of the policy's `cohorts`, in one scope."""

    def __init__(self, hasher: Hasher, identity: str, scope: str) -> None:
        self.shard = int(identity, 16) % len(_PREFIXES)
        self._prefix, self._hasher, self._entry = _PREFIXES[self.shard] + b"k", hasher, f"{scope}|cohort|{identity}|"

    def of(self, name: str) -> bytes:
        return self._prefix + b2a_base64(self._hasher.digest(self._entry + name)[:9], newline=False)


def cells_in(stored: bytes) -> Iterable[tuple[int, int]]:
    return _CELL.iter_unpack(stored) if stored else ()


class Addition:
    """One more in each of some counters, which are given by their numbers. Only the cohorts' are logged."""

    __slots__ = ("cohorts", "is_new", "populations")

    def __init__(self) -> None:
        self.cohorts: list[int] = []
        self.populations: list[int] = []
        self.is_new = False
        """After the batch has run: whether it counted."""


class CounterShard:
    """Collects one shard's reads and additions in event order."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.keys: list[bytes] = []
        self.stored: list[bytes] = []
        """After the batch has run: what each of `keys` held before it."""
        self._additions: list[Addition] = []
        self._rows: list[tuple[Any, ...]] = []
        self._hours: dict[int, int] = {}

    def open(self, key: bytes) -> int:
        """Ask for a counter, once in a batch. Returns its number, from 1."""
        self.keys.append(key)
        return len(self.keys)

    def add(self, slot: int, ref: bytes, markers: Sequence[bytes]) -> Addition:
        """An addition to fill in. It counts unless its hour has seen any of the markers."""
        hour, addition = self._hours.setdefault(slot // _SLOTS_AN_HOUR, 2 * len(self._hours) + 1), Addition()
        self._rows.append((hour, slot, ref.hex(), markers, addition.cohorts, addition.populations))
        self._additions.append(addition)
        return addition

    def call(self, marker_ttl_s: int) -> Call:
        prefix = _PREFIXES[self.index]
        hourly = [key for hour in self._hours for key in (b"%bu%d" % (prefix, hour), _log_key(prefix, hour))]
        limits = (_COUNTER_TTL_S, marker_ttl_s, _LOG_TTL_S, _MOST_LOG_BYTES, _TAG_BYTES)
        return self.keys + hourly, [msgpack.packb((len(self.keys), self._rows, *limits), use_bin_type=False)]

    def take(self, reply: bytes) -> None:
        self.stored, are_new = msgpack.unpackb(reply, raw=True)
        for addition, is_new in zip(self._additions, are_new, strict=True):
            addition.is_new = is_new


def new_shards() -> list[CounterShard]:
    return [CounterShard(index) for index in range(len(_PREFIXES))]


async def run(store: Store, shards: Sequence[CounterShard], marker_ttl_s: int) -> None:
    """Takes one round trip."""
    used = [shard for shard in shards if shard.keys]
    for shard, reply in zip(used, await _SCRIPT.run(store, [each.call(marker_ttl_s) for each in used]), strict=True):
        shard.take(reply)


async def logged_refs(
    store: Store, keys: CounterKeys, name: str, from_s: float, until_s: float
) -> AsyncIterator[bytes]:
    """The refs of the events that a cohort counted in the hours of these times, last first."""
    tag = keys.of(name)[-_TAG_BYTES:]
    for hour in range(int(until_s // 3600), int(from_s // 3600) - 1, -1):
        (log,) = await operations.get_all(store, [_log_key(_PREFIXES[keys.shard], hour)])
        end = len(log)
        while (found := log.rfind(tag, 0, end)) >= 0:
            end = log.rfind(b"\n", 0, found) + 1
            _, _, ref = log[end : log.index(b"\n", found)].partition(b" ")
            yield bytes.fromhex(ref.decode())


def _log_key(prefix: bytes, hour: int) -> bytes:
    return b"%bl%d" % (prefix, hour)
