"""Record a batch's events in the site-wide tables, and read them."""

from collections.abc import Sequence
from typing import NamedTuple

from scoring.features import known_fraud, windows
from scoring.features.bucket_windows import Buckets, aggregate_of, cell_of, combined
from scoring.features.tables import Series, Table, TableValue, as_table_value
from scoring.pipeline.context import ScoringContext
from scoring.store.buckets import Addition, BucketBatch, BucketSeries, Cell
from scoring.store.journal import JournalBatch, View
from scoring.store.label_changes import changes_key


class _OpenFraud(NamedTuple):
    buckets: BucketSeries
    recent_changes: View


class OpenSiteTables(NamedTuple):
    tables: Sequence[Table]
    buckets: BucketSeries
    addition: Addition | None
    """None if the series leaves the event out."""
    number: float
    is_distinct: bool
    fraud: _OpenFraud | None


class SiteTables:
    """`read` adds each event to the totals that the next one sees, so a batch gives what single events would."""

    def __init__(self, journals: JournalBatch, grace_s: int) -> None:
        self.buckets = BucketBatch()
        self._journals, self._grace_s = journals, grace_s
        self._totals: dict[tuple[BucketSeries, bool], Buckets] = {}

    def open(
        self, context: ScoringContext, series: Series, digest: bytes, tables: Sequence[Table], value: bytes | None
    ) -> OpenSiteTables:
        """`value` is what the series keeps of the event, or None if it leaves the event out."""
        buckets, at_us = BucketSeries(digest, series.longest_s * 10**6, self._grace_s), context.at_us
        self.buckets.read(buckets, at_us)
        addition, number, fraud = None, 0.0, None
        is_distinct = series.holds == "tag" and series.value is not None
        if value is not None:
            if series.holds == "number":
                (number,) = windows.NUMBER.unpack(value)
            distinct = value if is_distinct else None
            addition = self.buckets.add(buckets, context.entry_id, at_us, number, distinct=distinct)
        if series.holds == "event":
            shape = known_fraud.changes_shape(series, self._grace_s)
            changes = self._journals.open(changes_key(digest), shape, max(0, at_us // 10**6))
            fraud = _OpenFraud(known_fraud.fraud_buckets(series, digest, self._grace_s), changes)
            self.buckets.read(fraud.buckets, at_us)
        return OpenSiteTables(tables, buckets, addition, number, is_distinct, fraud)

    def read(self, opened: OpenSiteTables, at_us: int) -> dict[str, TableValue]:
        if opened.is_distinct:
            before, with_current = self._distinct(opened, at_us)
            return {table.name: with_current if table.includes_current else before for table in opened.tables}
        cells = self._cells(opened, at_us)
        if opened.fraud is None:
            return {t.name: aggregate_of(cells[t.includes_current], t.aggregate, at_us) for t in opened.tables}
        frauds = self._frauds(opened.fraud, at_us)
        return {table.name: _fraud_value(table, frauds, cells[table.includes_current]) for table in opened.tables}

    def _cells(self, opened: OpenSiteTables, at_us: int) -> dict[bool, Cell | None]:
        """The window as one cell, by whether it includes the current event."""
        added = self._buckets(opened.buckets)
        window = added.window(at_us)
        if opened.addition is None:
            return {False: window, True: window}
        if opened.addition.is_new:
            added.add(at_us, opened.number)
            return {False: window, True: combined(window, cell_of(at_us, opened.number))}
        # The totals hold the event already. Its share of the extremes and of the times cannot be taken out.
        if window is None or window.events == 1:
            return {False: None, True: window or cell_of(at_us, opened.number)}
        return {False: window._replace(events=window.events - 1, total=window.total - opened.number), True: window}

    def _distinct(self, opened: OpenSiteTables, at_us: int) -> tuple[int, int]:
        """The count of values before the current event, and with it."""
        added, removed = self._buckets(opened.buckets), self._buckets(opened.buckets, removals=True)
        count = max(0, added.count(at_us) - removed.count(at_us))
        if opened.addition is None:
            return count, count
        if not opened.addition.is_new:
            return max(0, count - 1), max(1, count)
        added.add(at_us)
        seen_us = opened.addition.value_seen_at_us
        if seen_us is not None:
            removed.add(min(seen_us, at_us))
        is_repeat = seen_us is not None and seen_us <= at_us
        return count, max(1, count) if is_repeat else count + 1

    def _frauds(self, fraud: _OpenFraud, at_us: int) -> int | None:
        later = known_fraud.not_yet_known(fraud.recent_changes, at_us - fraud.buckets.window_us, at_us)
        if later is None:
            return None
        cleared = self._buckets(fraud.buckets, removals=True).count(at_us)
        return max(0, self._buckets(fraud.buckets).count(at_us) - cleared - later)

    def _buckets(self, series: BucketSeries, *, removals: bool = False) -> Buckets:
        if (series, removals) not in self._totals:
            self._totals[series, removals] = Buckets(series, self.buckets.stored(series), removals=removals)
        return self._totals[series, removals]


def _fraud_value(table: Table, frauds: int | None, window: Cell | None) -> TableValue:
    if frauds is None or table.aggregate == "fraud_count":
        return frauds
    return as_table_value(min(1, frauds / window.events)) if window else None
