"""Count a batch's events in their cohorts, and compare each cohort with its past."""

from collections.abc import Sequence
from typing import NamedTuple

from scoring.entities.user_agent import client_of
from scoring.features.baselines import Past, baseline_of, past_of
from scoring.features.cohort_counts import HOUR, SLOT_S, Counts
from scoring.features.cohorts import Baseline, Cohort, CohortLevel, Surge
from scoring.features.surges import best_explanation, is_going_on, surge_of
from scoring.features.table_inputs import TableInputs
from scoring.features.traits import PERSON
from scoring.pipeline.context import ScoringContext
from scoring.policy.compiled import Plan
from scoring.policy.running import holds
from scoring.store import cohorts, operations
from scoring.store.cohorts import cells_in, counter_key, shard_of
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_Values = tuple[str | None, ...]
_FEW = 3
"""Nothing is said of a cohort with fewer people."""


class _Counter:
    """One counter within a batch."""

    __slots__ = ("baseline", "compared_with", "counts", "number")

    def __init__(self, number: int) -> None:
        self.number = number
        self.counts: Counts
        self.compared_with: Past | None = None
        self.baseline: Baseline | None = None


class _Population:
    """The counters of one entry of the policy's `cohorts`, in one scope."""

    def __init__(self, cohort: Cohort, scope: str, hasher: Hasher, shards: Sequence[cohorts.CounterShard]) -> None:
        self.cohort, self._scope, self._hasher = cohort, scope, hasher
        self.shard = shard_of(cohort.identity)
        self._stored = shards[self.shard]
        self.counters: dict[object, _Counter] = {}
        self.everybody = self.counter("everybody")
        self._past: tuple[int, Past | None] | None = None

    def key(self, values: object) -> bytes:
        return counter_key(self._hasher, self.shard, self.cohort.identity, self._scope, values)

    def counter(self, values: object) -> _Counter:
        if (counter := self.counters.get(values)) is None:
            counter = self.counters[values] = _Counter(self._stored.open(self.key(values)))
        return counter

    def load(self) -> None:
        for counter in self.counters.values():
            counter.counts = Counts(cells_in(self._stored.stored[counter.number - 1]))

    def past(self, slot: int) -> Past | None:
        if self._past is None or self._past[0] != slot // HOUR:
            past, earlier = past_of(self.everybody.counts, slot), self._past and self._past[1]
            self._past = slot // HOUR, earlier if earlier == past else past
        return self._past[1]


class _Membership(NamedTuple):
    population: _Population
    values: _Values
    counter: _Counter
    members: _Counter
    """The same, except under `mostly`."""
    added_to: tuple[_Counter, ...]


class OpenCohorts(NamedTuple):
    slot: int
    memberships: list[_Membership]
    additions: dict[int, int]
    """By shard."""


class CohortBatch:
    """Call `open` for each event in order, then `run`, then `read` in the same order."""

    def __init__(self, hasher: Hasher, grace_s: int) -> None:
        self._hasher, self._grace_s = hasher, grace_s
        self._shards = cohorts.new_shards()
        self._populations: dict[tuple[Cohort, str], _Population] = {}
        self._predecessors: dict[bytes, Counts] = {}

    def open(self, context: ScoringContext, plan: Plan, inputs: TableInputs) -> OpenCohorts:
        """The plan's filters must hold the event."""
        traits = {name: inputs.text(name) for name in plan.traits}
        memberships = []
        numbers: dict[int, tuple[list[int], list[int]]] = {}
        for cohort, counts, condition in plan.cohorts:
            values = tuple(map(traits.__getitem__, cohort.by))
            if None in values or (
                condition and not holds(f"cohorts.{cohort.name}", condition, plan.filters, context.facts)
            ):
                continue
            population = self._population(cohort, context.scope)
            counter = members = population.counter(values)
            logged, others = numbers.setdefault(population.shard, ([], []))
            added_to: tuple[_Counter, ...] = (population.everybody,)
            others.append(population.everybody.number)
            if cohort.mostly:
                members = population.counter(("members", values))
                added_to += (members,)
                others.append(members.number)
            if counts:
                added_to += (counter,)
                logged.append(counter.number)
            memberships.append(_Membership(population, values, counter, members, added_to))
        slot, markers = context.at_us // 10**6 // SLOT_S, self._markers(context, inputs)
        additions = {
            shard: self._shards[shard].add(slot, context.ref, markers, *each) for shard, each in numbers.items()
        }
        return OpenCohorts(slot, memberships, additions)

    async def run(self, store: Store) -> None:
        await cohorts.run(store, self._shards, self._grace_s)
        for population in self._populations.values():
            population.load()

    async def read(self, store: Store, context: ScoringContext, opened: OpenCohorts) -> None:
        """Set the event's `state.cohorts` and `state.surge`. It asks the store only when a browser surges."""
        slot, state, surges = opened.slot, context.facts.state, []
        for membership in opened.memberships:
            population, _, counter, members, added_to = membership
            if self._shards[population.shard].is_new[opened.additions[population.shard]]:
                for each in added_to:
                    each.counts.add(slot)
            if members.counts.total < _FEW or (counts := members.counts.in_windows(slot))[-1] < _FEW:
                continue
            cohort, past = population.cohort, population.past(slot)
            if counter.compared_with is not past:
                counter.compared_with, counter.baseline = past, past and baseline_of(counter.counts, past)
            own = counts if counter is members else counter.counts.in_windows(slot)
            level = CohortLevel(own, population.everybody.counts.in_windows(slot), counter.baseline, counts)
            state.cohorts[cohort.name] = level
            if level.baseline and surge_of(cohort, level, level.baseline):
                assert past
                if surge := await self._confirmed(store, context, membership, level, past, slot):
                    surges.append(surge)
        if surges:
            state.surge = best_explanation(surges)

    async def _confirmed(
        self, store: Store, context: ScoringContext, membership: _Membership, level: CohortLevel, past: Past, slot: int
    ) -> Surge | None:
        """A browser's new release takes over the users of those before it, and so it inherits their past."""
        population, baseline = membership.population, level.baseline
        assert baseline
        if "browser" in population.cohort.by:
            place, client = population.cohort.by.index("browser"), client_of(context.facts.event.user_agent or "")
            before, after = membership.values[:place], membership.values[place + 1 :]
            earlier = await self._counts_of(
                store, population, [(*before, name, *after) for name in client.predecessors()]
            )
            inherited = sum(baseline_of(counts, past).people for counts in earlier)
            baseline = baseline._replace(people=min(baseline.people + inherited, baseline.population))
        surge = surge_of(population.cohort, level, baseline)
        counts, everybody = membership.counter.counts, population.everybody.counts
        return surge if surge and is_going_on(population.cohort, counts, everybody, baseline, slot) else None

    async def _counts_of(self, store: Store, population: _Population, cohorts: Sequence[_Values]) -> list[Counts]:
        """Of cohorts that the batch need not have touched."""
        keys = [population.key(values) for values in cohorts if values not in population.counters]
        if unread := [key for key in keys if key not in self._predecessors]:
            for key, stored in zip(unread, await operations.get_all(store, unread), strict=True):
                self._predecessors[key] = Counts(cells_in(stored))
        touched = [population.counters[values].counts for values in cohorts if values in population.counters]
        return touched + [self._predecessors[key] for key in keys]

    def _population(self, cohort: Cohort, scope: str) -> _Population:
        if (population := self._populations.get((cohort, scope))) is None:
            population = self._populations[cohort, scope] = _Population(cohort, scope, self._hasher, self._shards)
        return population

    def _markers(self, context: ScoringContext, inputs: TableInputs) -> list[bytes]:
        """A payment's person is its card. The two Stripe events of an attempt may name different ones, or none."""
        facts = context.facts
        is_payment = facts.event_type == "payment"
        person = (is_payment and facts.entities.get("card_fingerprint")) or inputs.text(PERSON)
        if person is None:
            return [context.entry_id]
        marker = self._hasher.digest(f"{context.scope}|counted|{facts.selectors[:2]}|{person}")
        return [marker, context.entry_id] if is_payment else [marker]
