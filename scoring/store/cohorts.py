"""Cohort counters: how many people of a cohort came in each five minutes, merged as that recedes.

A counter is one Redis string of at most 140 cells. Each entry of the policy's `cohorts` lives in one of 4 shards, with
a counter for each of its cohorts and one for their population. A shard also has, for each hour:

- sets of markers, so that a person counts once in that hour of event time, however often their events come
- a log of the tallies that were sent in that hour, in which a wave finds a cohort's events
"""

import struct
from binascii import b2a_base64
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from importlib.resources import files

import msgpack

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import SHARD_PREFIXES, Hasher
from scoring.store.script import Call, Script

CohortName = str | tuple[str | None, ...]
"""The value of a cohort's one trait, or the values of its several."""

_PREFIXES = SHARD_PREFIXES[4::16]
_SLOTS_AN_HOUR = 12
_COUNTER_TTL_S, _LOG_HOURS = 9 * 86_400, 26
_MOST_LOG_BYTES = 4_000_000
_TAG_BYTES = 6
_CELL = struct.Struct("<iI")
_SCRIPT = Script(files(__package__).joinpath("cohorts.lua").read_text())


def shard_of(identity: str) -> int:
    return int(identity, 16) % len(_PREFIXES)


class CounterKeys:
    """Of one entry of the policy's `cohorts`, in one scope."""

    def __init__(self, hasher: Hasher, identity: str, scope: str) -> None:
        self.shard = shard_of(identity)
        self._prefix, self._hasher, self._entry = _PREFIXES[self.shard] + b"h", hasher, f"{scope}|cohort|{identity}|"

    def of(self, names: Iterable[CohortName], part: str = "") -> list[bytes]:
        """`part` tells apart several counters of one cohort."""
        prefix, digest, entry = self._prefix, self._hasher.digest, self._entry + part
        return [prefix + b2a_base64(digest(f"{entry}{name!r}")[:9], newline=False) for name in names]


def cells_in(stored: bytes) -> Iterable[tuple[int, int]]:
    return _CELL.iter_unpack(stored)


class Tally:
    """Some events as rows, and columns that name a counter for each row. All its keys are in one shard.

    A row counts unless it has no markers or no counter, or its hour has seen any of them in a tally of the same `name`.
    """

    def __init__(
        self, shard: int, name: bytes, refs: list[bytes], slots: list[int], markers: list[list[bytes]]
    ) -> None:
        self.slots = slots
        self._prefix, self._name, self._refs, self._markers = _PREFIXES[shard], name, refs, markers
        self._keys: list[bytes] = []
        self._columns: list[tuple[int, list[int]]] = []
        self.stored: list[bytes] = []
        """After the run: what each counter held before it, by its number."""
        self.is_new: list[bool] = []
        """After the run: whether each row counted."""

    def open(self, keys: Sequence[bytes]) -> range:
        """Ask for these counters, each once. Returns their numbers, which start from 1."""
        self._keys += keys
        return range(len(self._keys) - len(keys) + 1, len(self._keys) + 1)

    def add_column(self, numbers: list[int], population: int = 0) -> None:
        """A row adds one to its counter and to the population's, unless its number is 0."""
        self._columns.append((population, numbers))

    def call(self, marker_ttl_s: int, now_s: float) -> Call:
        places = {hour: n for n, hour in enumerate({slot // _SLOTS_AN_HOUR for slot in self.slots}, start=1)}
        hours = [places[slot // _SLOTS_AN_HOUR] for slot in self.slots]
        keys = self._keys + [b"%bu%b:%d" % (self._prefix, self._name, hour) for hour in places]
        limits = (str(_COUNTER_TTL_S), str(marker_ttl_s), str(_LOG_HOURS * 3600), _MOST_LOG_BYTES)
        counting = (len(self._keys), self.slots, hours, self._markers, self._columns, limits)
        logged = (self.slots, [key[-_TAG_BYTES:] for key in self._keys], self._refs, self._columns)
        arguments = [msgpack.packb(counting, use_bin_type=False), msgpack.packb(logged)]
        return [*keys, _log_key(self._prefix, int(now_s // 3600))], arguments


async def run(store: Store, tallies: Sequence[Tally], marker_ttl_s: int, now_s: float) -> None:
    """Takes one round trip."""
    replies = await _SCRIPT.run(store, [tally.call(marker_ttl_s, now_s) for tally in tallies])
    for tally, reply in zip(tallies, replies, strict=True):
        stored, tally.is_new = msgpack.unpackb(reply, raw=True)
        tally.stored = [b"", *stored]


async def logged_refs(
    store: Store, keys: CounterKeys, name: CohortName, slots: range, now_s: float
) -> AsyncIterator[bytes]:
    """The refs of a cohort's logged events in these slots, last sent first. Some may repeat."""
    tag, this_hour = keys.of([name])[0][-_TAG_BYTES:], int(now_s // 3600)
    for hour in range(this_hour + 1, this_hour - _LOG_HOURS, -1):  # A worker's clock may be a little ahead.
        (log,) = await operations.get_all(store, [_log_key(_PREFIXES[keys.shard], hour)])
        if tag in log:
            for ref in reversed([ref for slot, ref in _logged(log, tag) if slot in slots]):
                yield ref


def _logged(log: bytes, tag: bytes) -> Iterator[tuple[int, bytes]]:
    """The slot and ref of each row that names the counter whose key ends in `tag`."""
    tallies = msgpack.Unpacker(max_buffer_size=len(log))
    tallies.feed(log)
    for slots, tags, refs, columns in tallies:
        if tag in tags:
            number = tags.index(tag) + 1
            for _, numbers in columns:
                yield from ((slot, ref) for slot, ref, own in zip(slots, refs, numbers, strict=True) if own == number)


def _log_key(prefix: bytes, hour: int) -> bytes:
    return b"%bj%d" % (prefix, hour)
