"""Exact sliding windows over a journal: counts, distinct counts and sums."""

import math
import struct
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, Literal, NamedTuple

from scoring.store.journal import NO_TAG, TAG_BYTES, Journal, View

Aggregate = Literal["count", "distinct", "sum"]

NUMBER = struct.Struct(">d")
TAGGED, SUMMED = struct.Struct(f">Iq11x{TAG_BYTES}s"), struct.Struct(">Iq11xd")
"""An entry's mark, time and value."""
_BUSY = 200


class Table(NamedTuple):
    name: str
    aggregate: Aggregate
    length_us: int
    cap: int


def measure(view: View, tables: Sequence[Table], at_us: int, results: dict[str, int | float | None]) -> None:
    """Put each table's aggregate over `(at - length, at]`, of at most its `cap` newest entries, into `results`.

    Partitions are read out of step, so later events may have been recorded first. For an event that is itself in
    the table, the window that ends at the newest of those and still holds the event counts too, and the larger wins.
    """
    journal, is_sum = view.journal, tables[0].aggregate == "sum"
    if not is_sum and view.own_id and journal.data == journal.pending[view.own_id]:  # The usual case: it is alone.
        has_value = not journal.data.endswith(NO_TAG)
        for table in tables:
            results[table.name] = int(has_value or table.aggregate == "count")
        return
    if journal.index is None:
        journal.index = _Timeline(journal, SUMMED if is_sum else TAGGED)
    timeline: _Timeline = journal.index
    timeline.show(*view.bounds())
    times = timeline.times
    has_later = view.own_id and times and times[-1] > at_us
    for table in tables:
        result = timeline.aggregate(table, at_us)
        if (
            has_later
            and (within_reach := bisect_left(times, at_us + table.length_us))
            and times[within_reach - 1] > at_us
        ):
            result = max(result, timeline.aggregate(table, times[within_reach - 1]))
        results[table.name] = result


class _Timeline:
    """The entries that one event sees, sorted by time.

    The next event of a batch sees nearly the same ones, so moving on costs a few insertions and not a sort. That is
    what keeps a hot key as cheap as a quiet one.
    """

    __slots__ = ("_end", "_entries", "_shape", "_start", "_tally", "times", "values")

    def __init__(self, journal: Journal, layout: struct.Struct) -> None:
        self._shape = journal.shape
        self._entries: list[tuple[Any, ...]] = list(layout.iter_unpack(journal.data))
        self._start = self._end = 0
        self._tally: dict[bytes, int] | None = None
        """On a busy key, how often each value occurs."""
        self.times: list[int] = []
        self.values: list[Any] = []

    def show(self, start_byte: int, end_byte: int) -> None:
        start, end = start_byte // self._shape.width, end_byte // self._shape.width
        if end:
            # Redis drops expired entries only between batches.
            expired = (self._entries[end - 1][0] - self._shape.retention_s,)
            if self._entries[start] < expired:
                start = bisect_left(self._entries, expired, start, end)
        if not (self._start <= start < self._end <= end):
            entries = sorted(self._entries[start:end], key=itemgetter(1))
            self.times, self.values = [entry[1] for entry in entries], [entry[2] for entry in entries]
            self._tally = None
        else:
            for _, at_us, value in self._entries[self._start : start]:
                position = bisect_left(self.times, at_us)  # Of equal times, the first recorded stands first.
                del self.times[position], self.values[position]
                self._count(value, -1)
            for _, at_us, value in self._entries[self._end : end]:
                position = bisect_right(self.times, at_us)
                self.times.insert(position, at_us)
                self.values.insert(position, value)
                self._count(value, 1)
        self._start, self._end = start, end

    def aggregate(self, table: Table, end_us: int) -> int | float:
        _, aggregate, length_us, cap = table
        last = bisect_right(self.times, end_us)
        first = max(bisect_right(self.times, end_us - length_us), last - cap)
        if aggregate == "count":
            return last - first
        if aggregate == "distinct":
            return self._distinct(first, last)
        total = math.fsum(self.values[first:last])
        return int(total) if total.is_integer() else total

    def _distinct(self, first: int, last: int) -> int:
        if last - first > _BUSY:
            # A flood has one value throughout, or a new one each time. Neither needs the window to be read.
            tally = self._tally = self._tally or Counter(self.values)
            if len(tally) == 1:
                return int(NO_TAG not in tally)
            if len(tally) == len(self.values) and NO_TAG not in tally:
                return last - first
        distinct = set(self.values[first:last])
        return len(distinct) - (NO_TAG in distinct)

    def _count(self, value: bytes, step: int) -> None:
        if self._tally is not None and (total := self._tally.pop(value, 0) + step):
            self._tally[value] = total
