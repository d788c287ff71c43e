"""Which of a key's events were known as fraud at a given time. A label counts from when it was given, never before."""

from bisect import bisect_right
from collections.abc import Iterable, Set
from operator import attrgetter

from scoring.features.tables import Series
from scoring.store.buckets import BucketSeries
from scoring.store.journal import Shape, View
from scoring.store.label_changes import CHANGE_WIDTH, LabelChange

_SITE_RETENTION_S = 800 * 86_400  # A replayed event may be far older than the newest label.


def changes_shape(series: Series, grace_s: int) -> Shape:
    """A keyed series marks its label changes with the event's time, and a site-wide one with the label's."""
    retention_s = series.longest_s + grace_s if series.by else _SITE_RETENTION_S
    return Shape(CHANGE_WIDTH, retention_s, 2 * series.largest_cap)


def fraud_buckets(series: Series, key_digest: bytes, grace_s: int) -> BucketSeries:
    """The site-wide totals of label changes, each at its event's time: additions for fraud, and removals for legit."""
    return BucketSeries(key_digest[::-1], series.longest_s * 10**6, series.longest_s + grace_s)


def known_fraud(changes: View, at_us: int) -> Set[bytes]:
    """The tags of a key's events whose latest label at `at_us` is fraud. The set is valid until the next call."""
    return _changes_in(changes).fraud_at(at_us)


def not_yet_known(changes: View, start_us: int, at_us: int) -> int | None:
    """How much of the site-wide count of fraud in `(start, at]` comes from labels that were given after `at_us`.

    None if the journal no longer reaches back that far.
    """
    log = _changes_in(changes)
    later = log.after(at_us)
    if len(later) >= changes.journal.shape.capacity:
        return None
    return sum(1 if change.is_fraud else -1 for change in later if start_us < change.event_at_us <= at_us)


class _ChangeLog:
    """Label changes by the time at which they were given. The events of a batch share one."""

    def __init__(self, changes: Iterable[LabelChange]) -> None:
        self._changes = sorted(changes, key=attrgetter("labelled_at_us"))
        self._times = [change.labelled_at_us for change in self._changes]
        self._applied = 0
        self._fraud: set[bytes] = set()

    def after(self, at_us: int) -> list[LabelChange]:
        return self._changes[bisect_right(self._times, at_us) :]

    def fraud_at(self, at_us: int) -> Set[bytes]:
        given = bisect_right(self._times, at_us)
        if given < self._applied:
            self._applied, self._fraud = 0, set()
        for change in self._changes[self._applied : given]:
            if change.is_fraud:
                self._fraud.add(change.event_tag)
            else:
                self._fraud.discard(change.event_tag)
        self._applied = given
        return self._fraud


def _changes_in(view: View) -> _ChangeLog:
    if view.journal.index is None:
        view.journal.index = _ChangeLog(map(LabelChange.unpack, reversed(list(view.latest()))))
    log: _ChangeLog = view.journal.index
    return log
