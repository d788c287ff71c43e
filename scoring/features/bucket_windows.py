"""Sliding windows over time buckets.

They are exact but for the bucket at each end of the window, of which only a part may lie inside. That bucket's events
are taken to be evenly spaced between its first and its last, and to be of equal size.
"""

from collections.abc import Iterable
from functools import reduce

from scoring.features.tables import Aggregate, TableValue, as_table_value
from scoring.store.buckets import BucketSeries, Cell, StoredCell

_DECIMALS = 6
"""Totals are added up in another order in a batch than one by one, which rounding keeps from showing."""


def cell_of(at_us: int, number: float = 0) -> Cell:
    """The cell that holds one event."""
    return Cell(1, number, number, number, at_us, at_us)


def combined(one: Cell | None, other: Cell | None) -> Cell | None:
    if one is None or other is None:
        return one or other
    return Cell(
        one.events + other.events,
        one.total + other.total,
        min(one.smallest, other.smallest),
        max(one.largest, other.largest),
        min(one.first_us, other.first_us),
        max(one.last_us, other.last_us),
    )


class Buckets:
    """The cells of one series, with all shards added up."""

    def __init__(self, series: BucketSeries, stored: Iterable[StoredCell], *, removals: bool) -> None:
        self._bucket_us, self._window_us = series.bucket_us, series.window_us
        self._cells: dict[int, Cell | None] = {}
        for bucket, is_removal, cell in stored:
            if is_removal == removals:
                self._cells[bucket] = combined(self._cells.get(bucket), cell)
        # The events of a batch mostly share the buckets that lie whole inside their windows.
        self._inner_buckets = range(0)
        self._inner: Cell | None = None

    def add(self, at_us: int, number: float = 0) -> None:
        bucket, cell = at_us // self._bucket_us, cell_of(at_us, number)
        self._cells[bucket] = combined(self._cells.get(bucket), cell)
        if bucket in self._inner_buckets:
            self._inner = combined(self._inner, cell)

    def window(self, end_us: int) -> Cell | None:
        """All events in `(end - window, end]` as one cell. None if there is none."""
        start_us = end_us - self._window_us
        oldest, newest = start_us // self._bucket_us, end_us // self._bucket_us
        if self._inner_buckets != range(oldest + 1, newest):
            self._inner_buckets = range(oldest + 1, newest)
            self._inner = reduce(combined, map(self._cells.get, self._inner_buckets), None)
        ends = (_within(self._cells.get(bucket), start_us, end_us) for bucket in (oldest, newest))
        return reduce(combined, ends, self._inner)

    def count(self, end_us: int) -> int:
        return cell.events if (cell := self.window(end_us)) else 0


def aggregate_of(cell: Cell | None, aggregate: Aggregate, at_us: int) -> TableValue:
    """For any aggregate but distinct counts and known fraud."""
    if cell is None:
        return 0 if aggregate in ("count", "sum") else None
    values = {
        "count": cell.events,
        "sum": cell.total,
        "mean": cell.total / cell.events,
        "max": cell.largest,
        "min": cell.smallest,
        "last": (at_us - cell.last_us) / 1e6,
        "first": (at_us - cell.first_us) / 1e6,
    }
    return as_table_value(round(values[aggregate], _DECIMALS))


def _within(cell: Cell | None, start_us: int, end_us: int) -> Cell | None:
    """The part of a cell that lies in `(start, end]`."""
    if cell is None or cell.last_us <= start_us or cell.first_us > end_us:
        return None
    if start_us < cell.first_us and cell.last_us <= end_us:
        return cell
    gaps, span_us = cell.events - 1, cell.last_us - cell.first_us
    first = max(0, (start_us - cell.first_us) * gaps // span_us + 1)
    last = min(gaps, (end_us - cell.first_us) * gaps // span_us)
    events = last - first + 1
    if events <= 0:
        return None
    first_us, last_us = (cell.first_us + n * span_us // gaps for n in (first, last))
    return cell._replace(events=events, total=cell.total * events / cell.events, first_us=first_us, last_us=last_us)
