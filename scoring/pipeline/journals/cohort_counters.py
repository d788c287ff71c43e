"""The cohort counters that one batch reads and adds to."""

from collections.abc import Sequence

from scoring.features.baselines import Past, baseline_of, past_of
from scoring.features.cohort_counts import HOUR, Counts
from scoring.features.cohorts import Baseline, Cohort
from scoring.store import operations
from scoring.store.cohorts import EVERYBODY, CounterKeys, CounterShard, cells_in
from scoring.store.connection import Store


class Counter(Counts):
    """`load` gives it what the store held, and then the batch's events are added to it one by one."""

    __slots__ = ("_baseline", "_compared_with", "number")

    def __init__(self, number: int) -> None:
        self.number = number
        """In its shard."""
        self._compared_with: Past | None = None

    def baseline(self, past: Past) -> Baseline:
        if self._compared_with is not past:
            self._compared_with, self._baseline = past, baseline_of(self, past)
        return self._baseline


class Population(dict[str, Counter]):
    """The counters of one entry of the policy's `cohorts` in one scope, by name. Asking for one opens it."""

    def __init__(self, cohort: Cohort, keys: CounterKeys, shard: CounterShard) -> None:
        self.cohort, self.shard, self._keys = cohort, shard, keys
        self.everybody = self[EVERYBODY]
        self._untouched: dict[str, Counts] = {}
        self._hour: int | None = None
        self._past: Past | None = None

    def __missing__(self, name: str) -> Counter:
        counter = self[name] = Counter(self.shard.open(self._keys.of(name)))
        return counter

    def load(self) -> None:
        stored = self.shard.stored
        for counter in self.values():
            counter.load(cells_in(stored[counter.number - 1]))

    def past(self, slot: int) -> Past | None:
        if self._hour != slot // HOUR:
            self._hour, past = slot // HOUR, past_of(self.everybody, slot)
            if past != self._past:  # The counters keep their baselines for as long as it is the same object.
                self._past = past
        return self._past

    async def counts_of(self, store: Store, names: Sequence[str]) -> list[Counts]:
        """Once the batch has run: of cohorts that it need not have opened."""
        unread = [name for name in names if name not in self and name not in self._untouched]
        for name, stored in zip(unread, await operations.get_all(store, list(map(self._keys.of, unread))), strict=True):
            self._untouched[name] = Counts(cells_in(stored))
        return [self[name] if name in self else self._untouched[name] for name in names]
