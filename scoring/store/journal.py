"""The journal: a bounded, expiring list of fixed-width entries, in the order they were recorded, in one Redis string.

Velocity tables, the entity index and recent addresses are all journals. Recording an id twice changes nothing, and an
event sees only the entries up to its own. So a batch gives what one event after another would, and an event that
comes again after a crash sees what it saw the first time.

An entry is a mark (4 bytes), the event's time in microseconds (8), its id (11) and a value. The mark is the journal's
clock in seconds. It never falls, so a binary search finds the entries that are in reach and those that have expired.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from scoring.store import operations
from scoring.store.connection import Store

HEAD = struct.Struct(">Iq11s")
ID_OFFSET, VALUE_OFFSET = 12, HEAD.size
TAG_BYTES = 5
"""How much of a digest stands for a value within one journal. With it, a lone entry fits Redis's 48-byte allocation."""
NO_TAG = bytes(TAG_BYTES)
_WRITE_ONLY = -1
EVERYTHING = 0
_HOT_WRITES = 16


class Shape(NamedTuple):
    width: int
    retention_s: int
    """Entries expire this long behind the journal's clock, and the key this long after its last write."""
    capacity: int
    """An event sees at most this many entries."""


class JournalEntry(NamedTuple):
    at_us: int
    id: bytes
    value: bytes


class Journal:
    """One key's reads and writes within a batch."""

    __slots__ = ("_added", "_parts", "data", "index", "old_bytes", "pending", "shape", "since_s")

    def __init__(self, shape: Shape, since_s: int) -> None:
        self.shape = shape
        self.since_s = since_s
        self.pending: dict[bytes, bytes] = {}
        self.data = b""
        """After the batch has run: the entries in reach, with those that it added."""
        self.index: Any = None
        """For a reader that wants to share its work on `data` between the events of a batch."""
        self.old_bytes = 0
        self._added: list[int] | None = None
        self._parts: dict[tuple[int, int], set[bytes]] | None = None

    def may_hold(self, part: bytes, offset: int) -> bool:
        """False if no entry has `part` at `offset`. On a hot key, this spares each event a search of all `data`."""
        if len(self.pending) < _HOT_WRITES:
            return True
        if self._parts is None:
            self._parts = {}
        if (place := (offset, len(part))) not in self._parts:
            starts = range(offset, len(self.data), self.shape.width)
            self._parts[place] = {self.data[start : start + len(part)] for start in starts}
        return part in self._parts[place]

    def size_after(self, writes: int) -> int:
        """How many bytes of `data` there were after the batch's first `writes` writes, some of which may be repeats."""
        if self._added is None:
            self._added = [self.old_bytes]
            for entry_id in self.pending:
                end = self._added[-1]
                self._added.append(end + self.shape.width * self.data.startswith(entry_id, end + ID_OFFSET))
        return self._added[writes]


class View(NamedTuple):
    """The entries of a journal that one event may see. It can be read once the batch has run."""

    journal: Journal
    own_id: bytes | None
    writes: int
    since_s: int

    def bounds(self) -> tuple[int, int]:
        """The range of `journal.data` that the event sees."""
        journal = self.journal
        width, _, capacity = journal.shape
        start = journal.data.rfind(self.own_id) - ID_OFFSET if self.own_id else -1
        if start >= 0 and HEAD.unpack_from(journal.data, start)[0] >= self.since_s:
            end = start + width
        else:
            end = journal.size_after(self.writes)
        return max(0, end - capacity * width), end

    def latest(self) -> Iterator[JournalEntry]:
        """The entries, last recorded first."""
        start, end = self.bounds()
        width = self.journal.shape.width
        return (self._entry(offset) for offset in range(end - width, start - 1, -width))

    def matching(self, prefix: bytes, offset: int = VALUE_OFFSET) -> Iterator[JournalEntry]:
        """The entries that hold `prefix` at `offset`, last recorded first."""
        start, end = self.bounds() if self.journal.may_hold(prefix, offset) else (0, 0)
        while (found := self.journal.data.rfind(prefix, start, end)) >= 0:
            if found % self.journal.shape.width == offset:
                yield self._entry(found - offset)
            end = found + len(prefix) - 1

    def _entry(self, offset: int) -> JournalEntry:
        data = self.journal.data
        _, at_us, entry_id = HEAD.unpack_from(data, offset)
        return JournalEntry(at_us, entry_id, data[offset + VALUE_OFFSET : offset + self.journal.shape.width])


def pack_head(mark_s: float, at_us: int, entry_id: bytes) -> bytes:
    return HEAD.pack(max(0, int(mark_s)), at_us, entry_id)


class JournalBatch:
    """Collects reads and writes in event order, then runs them all in one round trip."""

    def __init__(self, held_back: "HeldBack | None" = None) -> None:
        self._journals: dict[bytes, Journal] = {}
        self._held_back = held_back

    def open(self, key: bytes, shape: Shape, since_s: int, entry: bytes | None = None) -> View:
        """Read the entries marked `since_s` or later, after recording `entry` if there is one."""
        journal = self._journals.get(key)
        if journal is None:
            journal = self._journals[key] = Journal(shape, since_s)
        elif not 0 <= journal.since_s <= since_s:
            journal.since_s = since_s
        if self._held_back:
            self._held_back.hand_over(key, journal)
        own_id = None
        if entry is not None:
            own_id = entry[ID_OFFSET:VALUE_OFFSET]
            journal.pending.setdefault(own_id, entry)
        return View(journal, own_id, len(journal.pending), since_s)

    def record(self, key: bytes, shape: Shape, entry: bytes) -> None:
        """Record an entry, and read nothing."""
        journal = self._journals.get(key)
        if journal is None:
            journal = self._journals[key] = Journal(shape, _WRITE_ONLY)
        if self._held_back:
            self._held_back.hand_over(key, journal)
        journal.pending.setdefault(entry[ID_OFFSET:VALUE_OFFSET], entry)

    async def run(self, store: Store) -> None:
        journals = self._journals.values()
        calls = [(*journal.shape, journal.since_s, b"".join(journal.pending.values())) for journal in journals]
        results = await operations.run(store, list(self._journals), calls)
        for journal, call, result in zip(journals, calls, results, strict=True):
            if result:
                old, added = result
                journal.data, journal.old_bytes = old + added, len(old)
            else:
                journal.data = call[-1]


class HeldBack(JournalBatch):
    """For a replay: entries that reach the store only once a batch uses their key, which for most keys is never.

    It takes the place of a batch for the events that read nothing. Its views are empty.
    """

    def __init__(self) -> None:
        super().__init__()
        self._entries: dict[bytes, bytearray] = {}

    def open(self, key: bytes, shape: Shape, since_s: int, entry: bytes | None = None) -> View:
        if entry is not None:
            self.record(key, shape, entry)
        return View(Journal(shape, since_s), None, 0, since_s)

    def record(self, key: bytes, shape: Shape, entry: bytes) -> None:
        self._entries.setdefault(key, bytearray()).extend(entry)

    def hand_over(self, key: bytes, journal: Journal) -> None:
        if held := self._entries.pop(key, None):
            for entry in _entries(bytes(held), journal.shape):
                journal.pending.setdefault(entry[ID_OFFSET:VALUE_OFFSET], entry)


async def read(store: Store, key: bytes, shape: Shape) -> list[JournalEntry]:
    """All entries of one journal, last recorded first."""
    batch = JournalBatch()
    view = batch.open(key, shape, EVERYTHING)
    await batch.run(store)
    return list(view.latest())


async def replace(store: Store, key: bytes, shape: Shape, entry_id: bytes, value: bytes) -> None:
    """Give an entry another value, if the journal holds it."""

    def with_value(entry: bytes) -> bytes:
        return entry[:VALUE_OFFSET] + value if entry[ID_OFFSET:VALUE_OFFSET] == entry_id else entry

    await operations.move_to_own_keys(store, [key])
    await operations.update(store, key, lambda data: b"".join(map(with_value, _entries(data, shape))))


async def remove(store: Store, key: bytes, shape: Shape, ids: set[bytes]) -> None:
    def without(data: bytes) -> bytes:
        return b"".join(entry for entry in _entries(data, shape) if entry[ID_OFFSET:VALUE_OFFSET] not in ids)

    await operations.move_to_own_keys(store, [key])
    await operations.update(store, key, without)


def _entries(data: bytes, shape: Shape) -> Iterator[bytes]:
    return (data[start : start + shape.width] for start in range(0, len(data), shape.width))
