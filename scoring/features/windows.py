"""Exact sliding windows over the journal of one key."""

import math
import struct
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence, Set
from operator import itemgetter
from typing import Any

from scoring.features.tables import Series, Table, TableValue, as_table_value
from scoring.store.journal import HEAD, ID_OFFSET, NO_TAG, TAG_BYTES, VALUE_OFFSET, Journal, Shape, View

NUMBER = struct.Struct(">d")
TAGGED, NUMBERED = struct.Struct(f">Iq11x{TAG_BYTES}s"), struct.Struct(">Iq11xd")
"""An entry's mark, time and value."""
_BUSY = 200
_GROWING = frozenset({"count", "distinct", "repeats", "sum"})
_OF_NO_EVENT = dict.fromkeys(("count", "distinct", "repeats", "sum", "fraud_count"), 0)
_NONE_KNOWN: Set[bytes] = frozenset()


def shape_of(series: Series, grace_s: int) -> Shape:
    layout = NUMBERED if series.holds == "number" else TAGGED
    # Twice the cap, so that an event that comes a little late on a busy key still sees its whole window.
    return Shape(layout.size, series.longest_s + grace_s, 2 * series.largest_cap)


def measure(
    view: View,
    tables: Sequence[Table],
    at_us: int,
    results: dict[str, TableValue],
    known_fraud: Set[bytes] = _NONE_KNOWN,
) -> None:
    """Put each table's aggregate over `(at - length, at]`, of at most its `cap` newest entries, into `results`.

    `tables` are of one series, with those that leave out the current event first. `known_fraud` holds the tags of the
    events that are known as fraud at `at_us`.
    """
    journal = view.journal
    if not journal.data:
        for table in tables:
            results[table.name] = _OF_NO_EVENT.get(table.aggregate)
        return
    if view.own_id and journal.data == journal.pending[view.own_id] and _measure_alone(journal.data, tables, results):
        return
    if journal.index is None:
        journal.index = _SortedEntries(journal)
    entries: _SortedEntries = journal.index
    start, end = view.bounds()
    end_before, counted_at_us = end, at_us
    own_start = end - journal.shape.width
    if view.own_id and own_start >= 0 and journal.data.startswith(view.own_id, own_start + ID_OFFSET):
        # The second Stripe event of an attempt stands in the journal at the time of the first.
        end_before, (_, counted_at_us, _) = own_start, HEAD.unpack_from(journal.data, own_start)
    shows_current = None
    for table in tables:
        if table.includes_current != shows_current:
            shows_current = table.includes_current
            entries.show(start, end if shows_current else end_before)
        if table.includes_current and table.aggregate in _GROWING:
            results[table.name] = entries.largest_total(table, at_us) if view.own_id else entries.total(table, at_us)
        else:
            results[table.name] = entries.aggregate(table, counted_at_us, known_fraud)


def _measure_alone(entry: bytes, tables: Sequence[Table], results: dict[str, TableValue]) -> bool:
    """The usual case, where the event is its key's only one. False for tables of known fraud."""
    for name, aggregate, _, _, includes_current in tables:
        if not includes_current:
            results[name] = _OF_NO_EVENT.get(aggregate)
        elif aggregate == "count":
            results[name] = 1
        elif aggregate == "distinct":
            results[name] = int(not entry.endswith(NO_TAG))
        elif aggregate in ("repeats", "first"):
            results[name] = 0
        elif aggregate in ("sum", "mean", "max", "min"):
            results[name] = as_table_value(*NUMBER.unpack_from(entry, VALUE_OFFSET))
        else:
            return False
    return True


class _SortedEntries:
    """The entries that one event sees, sorted by time.

    The next event of a batch sees nearly the same ones, so moving on costs a few insertions and not a sort. That is
    what keeps a hot key as cheap as a quiet one.
    """

    __slots__ = ("_end", "_entries", "_shape", "_start", "_tally", "_times", "_values")

    def __init__(self, journal: Journal) -> None:
        self._shape = journal.shape
        layout = NUMBERED if journal.shape.width == NUMBERED.size else TAGGED
        self._entries: list[tuple[Any, ...]] = list(layout.iter_unpack(journal.data))
        self._start = self._end = 0
        self._tally: dict[bytes, int] | None = None
        """On a busy key, how often each value occurs."""
        self._times: list[int] = []
        self._values: list[Any] = []

    def show(self, start_byte: int, end_byte: int) -> None:
        """Hold the entries in this range of the journal's bytes, without those that had expired by its last."""
        start, end = start_byte // self._shape.width, end_byte // self._shape.width
        if start < end:
            # Redis drops expired entries only between batches.
            expired = (self._entries[end - 1][0] - self._shape.retention_s,)
            if self._entries[start] < expired:
                start = bisect_left(self._entries, expired, start, end)
        if start == self._start and end == self._end:
            return
        if not (self._start <= start < self._end <= end):
            entries = sorted(self._entries[start:end], key=itemgetter(1))
            self._times, self._values = [entry[1] for entry in entries], [entry[2] for entry in entries]
            self._tally = None
        else:
            for _, at_us, value in self._entries[self._start : start]:
                position = bisect_left(self._times, at_us)  # Of equal times, the first recorded stands first.
                del self._times[position], self._values[position]
                self._count(value, -1)
            for _, at_us, value in self._entries[self._end : end]:
                position = bisect_right(self._times, at_us)
                self._times.insert(position, at_us)
                self._values.insert(position, value)
                self._count(value, 1)
        self._start, self._end = start, end

    def largest_total(self, table: Table, at_us: int) -> int | float:
        """Partitions are read out of step, so later events of a burst may have been recorded before this one.

        The window that ends at the newest of those and still holds the event counts too, and the larger total wins.
        """
        total, times = self.total(table, at_us), self._times
        if times and times[-1] > at_us:
            within_reach = bisect_left(times, at_us + table.length_us)
            if within_reach and times[within_reach - 1] > at_us:
                return max(total, self.total(table, times[within_reach - 1]))
        return total

    def total(self, table: Table, end_us: int) -> int | float:
        """A count of events, of distinct values or of repeats, or a sum."""
        first, last = self._window(table, end_us)
        if table.aggregate == "count":
            return last - first
        if table.aggregate == "distinct":
            return self._distinct(first, last)
        if table.aggregate == "repeats":
            distinct = self._distinct(first, last)
            return 0 if distinct == last - first else last - first - distinct - self._values[first:last].count(NO_TAG)
        return as_table_value(math.fsum(self._values[first:last]))

    def aggregate(self, table: Table, end_us: int, known_fraud: Set[bytes]) -> TableValue:
        if table.aggregate in _GROWING:
            return self.total(table, end_us)
        first, last = self._window(table, end_us)
        if first == last:
            return _OF_NO_EVENT.get(table.aggregate)
        match table.aggregate:
            case "last":
                return as_table_value((end_us - self._times[last - 1]) / 1e6)
            case "first":
                return as_table_value((end_us - self._times[first]) / 1e6)
            case "mean":
                return as_table_value(math.fsum(self._values[first:last]) / (last - first))
            case "max":
                return as_table_value(max(self._values[first:last]))
            case "min":
                return as_table_value(min(self._values[first:last]))
        frauds = sum(map(known_fraud.__contains__, self._values[first:last])) if known_fraud else 0
        return frauds if table.aggregate == "fraud_count" else as_table_value(frauds / (last - first))

    def _window(self, table: Table, end_us: int) -> tuple[int, int]:
        last = bisect_right(self._times, end_us)
        return max(bisect_right(self._times, end_us - table.length_us), last - table.cap), last

    def _distinct(self, first: int, last: int) -> int:
        if last - first > _BUSY:
            # A flood has one value throughout, or a new one each time. Neither needs the window to be read.
            tally = self._tally = self._tally or Counter(self._values)
            if len(tally) == 1:
                return int(NO_TAG not in tally)
            if len(tally) == len(self._values) and NO_TAG not in tally:
                return last - first
        distinct = set(self._values[first:last])
        return len(distinct) - (NO_TAG in distinct)

    def _count(self, value: bytes, step: int) -> None:
        if self._tally is not None and (total := self._tally.pop(value, 0) + step):
            self._tally[value] = total
