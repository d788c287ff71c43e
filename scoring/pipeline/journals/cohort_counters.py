"""The cohort counters that one batch reads and adds to."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from scoring.features import screening
from scoring.features.baselines import Past, baseline_of, past_of
from scoring.features.cohort_counts import HOUR, Counts
from scoring.features.cohorts import Baseline, Cohort, CohortLevel
from scoring.store import operations
from scoring.store.cohorts import CohortName, CounterKeys, Tally, cells_in
from scoring.store.connection import Store


def cohort_names(columns: Sequence[Sequence[str | None]]) -> Sequence[CohortName | None]:
    """Each row's cohort, from a column for each trait. None if it lacks any."""
    if len(columns) == 1:
        return columns[0]
    return [None if None in values else values for values in zip(*columns, strict=True)]


class Counter:
    """Gives each row the counts that it would have seen by itself. Asking in the order of the rows is cheapest."""

    def __init__(self, tally: Tally, number: int, rows: Sequence[int]) -> None:
        self._tally, self._number, self._rows = tally, number, rows
        self._counts, self._added = Counts(cells_in(tally.stored[number])), 0
        self._baseline: tuple[Past, Baseline] | None = None

    def at(self, row: int) -> Counts:
        """With all rows up to this one."""
        rows, tally = self._rows, self._tally
        if self._added and rows[self._added - 1] > row:
            self._counts, self._added, self._baseline = Counts(cells_in(tally.stored[self._number])), 0, None
        while self._added < len(rows) and rows[self._added] <= row:
            if tally.is_new[rows[self._added]]:
                self._counts.add(tally.slots[rows[self._added]])
            self._added += 1
        return self._counts

    def baseline(self, row: int, past: Past) -> Baseline:
        counts = self.at(row)
        if self._baseline is None or self._baseline[0] != past:
            self._baseline = past, baseline_of(counts, past)
        return self._baseline[1]


class Population:
    """The cohorts of one entry of the policy, for the rows of a tally. Ask it only once that has run."""

    def __init__(
        self,
        cohort: Cohort,
        keys: CounterKeys,
        tally: Tally,
        names: Sequence[CohortName | None],
        counts: Sequence[bool],
    ) -> None:
        """`names` has each row's cohort. Under `mostly`, `counts` says whether the row adds to a surge."""
        self.cohort, self.tally, self.names, self._keys, self._counts = cohort, tally, names, keys, counts
        self._rows: dict[CohortName, list[int]] = defaultdict(list)
        for row, name in enumerate(names):
            if name:
                self._rows[name].append(row)
        (self._everybody_number,) = tally.open(keys.of([""], "everybody"))
        self._numbers = self._member_numbers = self._open("")
        if cohort.mostly:
            self._member_numbers = self._open("members")
            tally.add_column([self._numbers[name] * is_one for name, is_one in zip(names, counts, strict=True)])
        tally.add_column(list(map(self._member_numbers.__getitem__, names)), self._everybody_number)
        self._counters: dict[int, Counter] = {}
        self._unopened: dict[CohortName, Counts] = {}
        self._past: tuple[int, Past | None] | None = None

    def _open(self, part: str) -> dict[CohortName | None, int]:
        numbers: dict[CohortName | None, int] = {None: 0}
        numbers.update(zip(self._rows, self.tally.open(self._keys.of(self._rows, part)), strict=True))
        return numbers

    def everybody(self, row: int) -> Counts:
        if (number := self._everybody_number) not in self._counters:
            self._counters[number] = Counter(self.tally, number, [row for row, name in enumerate(self.names) if name])
        return self._counters[number].at(row)

    def members(self, name: CohortName) -> Counter:
        if (number := self._member_numbers[name]) not in self._counters:
            self._counters[number] = Counter(self.tally, number, self._rows[name])
        return self._counters[number]

    def counter(self, name: CohortName) -> Counter:
        """The same as `members`, except under `mostly`."""
        if (number := self._numbers[name]) not in self._counters:
            self._counters[number] = Counter(self.tally, number, [row for row in self._rows[name] if self._counts[row]])
        return self._counters[number]

    def past(self, row: int) -> Past | None:
        slot = self.tally.slots[row]
        if self._past is None or self._past[0] != slot // HOUR:
            self._past = slot // HOUR, past_of(self.everybody(row), slot)
        return self._past[1]

    def level(self, row: int) -> CohortLevel | None:
        """None if the row is in no cohort."""
        if (name := self.names[row]) is None:
            return None
        slot, counter, past = self.tally.slots[row], self.counter(name), self.past(row)
        counts = counter.at(row).in_windows(slot)
        members = self.members(name).at(row).in_windows(slot) if self.cohort.mostly else counts
        return CohortLevel(counts, self.everybody(row).in_windows(slot), past and counter.baseline(row, past), members)

    def suspects(self) -> Iterator[int]:
        """The rows whose cohorts may surge. It is far cheaper to rule a cohort out for all rows at once."""
        cohort, slots, stored, is_new = self.cohort, self.tally.slots, self.tally.stored, self.tally.is_new
        pasts = screening.pasts_before(Counts(cells_in(stored[self._everybody_number])), slots)
        first_slot = min(slots)
        if pasts is not None and not pasts:
            return
        for name, rows in self._rows.items():
            cells = stored[self._numbers[name]]
            if cells or len(rows) >= cohort.min_count:
                added = sorted([slots[row] for row in rows if is_new[row] and self._counts[row]])
                if screening.may_surge(cohort, Counts(cells_in(cells)), added, first_slot, pasts):
                    yield from rows

    async def counts_of(self, store: Store, names: Sequence[CohortName], row: int) -> list[Counts]:
        """Of cohorts that the batch need not have opened."""
        unread = [name for name in names if name not in self._numbers and name not in self._unopened]
        for name, stored in zip(unread, await operations.get_all(store, self._keys.of(unread)), strict=True):
            self._unopened[name] = Counts(cells_in(stored))
        return [self.counter(name).at(row) if name in self._numbers else self._unopened[name] for name in names]
