"""Exact sliding windows over a journal: counts, distinct counts and sums."""

import math
import struct
from bisect import bisect_left, bisect_right
from typing import Any, Literal

from scoring.store.journal import Journal, View

Aggregate = Literal["count", "distinct", "sum"]

NO_VALUE = bytes(8)
NUMBER = struct.Struct(">d")
_HASHED, _SUMMED = struct.Struct(">Iq11xq"), struct.Struct(">Iq11xd")
WIDTH = _HASHED.size


def measure(view: View, aggregate: Aggregate, at_us: int, length_us: int, cap: int) -> int | float:
    """The aggregate over `(at - length, at]`, of at most its `cap` newest entries.

    Partitions are read out of step, so later events may have been recorded first. For an event that is itself in
    the table, the window that ends at the newest of those and still holds the event counts too, and the larger wins.
    """
    journal = view.journal
    if not journal.data:
        return 0
    if journal.index is None:
        journal.index = _Timeline(journal, _SUMMED if aggregate == "sum" else _HASHED)
    timeline: _Timeline = journal.index
    timeline.show(*view.bounds())
    result = timeline.aggregate(aggregate, at_us, length_us, cap)
    if view.own_id and timeline.times and timeline.times[-1] > at_us:
        within_reach = bisect_left(timeline.times, at_us + length_us)
        if within_reach and timeline.times[within_reach - 1] > at_us:
            result = max(result, timeline.aggregate(aggregate, timeline.times[within_reach - 1], length_us, cap))
    return result


class _Timeline:
    """The entries that one event sees, sorted by time.

    The next event of a batch sees nearly the same ones, so moving on costs a few insertions and not a sort. That is
    what keeps a hot key as cheap as a quiet one.
    """

    __slots__ = ("_end", "_entries", "_shape", "_start", "times", "values")

    def __init__(self, journal: Journal, layout: struct.Struct) -> None:
        self._shape = journal.shape
        self._entries: list[tuple[Any, ...]] = list(layout.iter_unpack(journal.data))
        self._start = self._end = 0
        self.times: list[int] = []
        self.values: list[Any] = []

    def show(self, start_byte: int, end_byte: int) -> None:
        start, end = start_byte // WIDTH, end_byte // WIDTH
        if end:
            # Redis drops expired entries only between batches.
            expired = (self._entries[end - 1][0] - self._shape.retention_s,)
            if self._entries[start] < expired:
                start = bisect_left(self._entries, expired, start, end)
        if not (self._start <= start < self._end <= end):
            entries = sorted(self._entries[start:end], key=_time)
            self.times, self.values = [entry[1] for entry in entries], [entry[2] for entry in entries]
        else:
            for _, at_us, _ in self._entries[self._start : start]:
                position = bisect_left(self.times, at_us)  # Of equal times, the first recorded stands first.
                del self.times[position], self.values[position]
            for _, at_us, value in self._entries[self._end : end]:
                position = bisect_right(self.times, at_us)
                self.times.insert(position, at_us)
                self.values.insert(position, value)
        self._start, self._end = start, end

    def aggregate(self, aggregate: Aggregate, end_us: int, length_us: int, cap: int) -> int | float:
        last = bisect_right(self.times, end_us)
        first = max(bisect_right(self.times, end_us - length_us), last - cap)
        if aggregate == "count":
            return last - first
        if aggregate == "distinct":
            distinct = set(self.values[first:last])
            return len(distinct) - (0 in distinct)
        total = math.fsum(self.values[first:last])
        return int(total) if total.is_integer() else total


def _time(entry: tuple[Any, ...]) -> Any:
    return entry[1]
