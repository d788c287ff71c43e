"""Count a batch's events in their cohorts, and compare each cohort with its past."""

from typing import NamedTuple

from scoring.entities.user_agent import client_of
from scoring.features import surges
from scoring.features.baselines import baseline_of
from scoring.features.cohort_counts import SLOT_S
from scoring.features.cohorts import DAY, CohortLevel, Surge
from scoring.features.table_inputs import TableInputs
from scoring.features.traits import ACCOUNT, PERSON
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.journals.cohort_counters import Counter, Population
from scoring.policy.compiled import Plan
from scoring.policy.running import holds
from scoring.store import cohorts
from scoring.store.cohorts import MEMBERS, Addition, CounterKeys, cohort_name
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_OF_A_PAYER = ("card_fingerprint", "payment_intent", ACCOUNT)
_FEW = 3
"""Nothing is said of a cohort that has had fewer people in the last day."""

_Membership = tuple[Population, Counter, Counter, Addition]
"""The event's cohort, and all its members. They differ under `mostly`, where only some make a surge."""


class OpenCohorts(NamedTuple):
    slot: int
    traits: dict[str, str | None]
    memberships: list[_Membership]


class CohortBatch:
    """Call `open` for each event in order, then `run`, then `read` in the same order."""

    def __init__(self, hasher: Hasher, grace_s: int) -> None:
        self._hasher, self._grace_s = hasher, grace_s
        self._shards = cohorts.new_shards()
        self._populations: dict[str, dict[str, Population]] = {}
        """By scope, and by the name in the policy."""

    def open(self, context: ScoringContext, plan: Plan, inputs: TableInputs) -> OpenCohorts:
        """The plan's filters must hold the event."""
        slot, traits = context.at_us // 10**6 // SLOT_S, {name: inputs.text(name) for name in plan.traits}
        populations, person = self._populations.setdefault(context.scope, {}), self._markers(context, inputs)
        memberships: list[_Membership] = []
        additions: dict[int, Addition] = {}
        for cohort, counts, condition in plan.cohorts:
            if (name := cohort_name(cohort.by, traits)) is None:
                continue
            if condition and not holds(f"cohorts.{cohort.name}", condition, plan.filters, context.facts):
                continue
            if (population := populations.get(cohort.name)) is None:
                keys = CounterKeys(self._hasher, cohort.identity, context.scope)
                population = populations[cohort.name] = Population(cohort, keys, self._shards[keys.shard])
            shard = population.shard
            if cohort.distinct:
                if (value := traits[cohort.distinct]) is None:
                    continue
                marker = self._hasher.digest(f"{context.scope}|{cohort.identity}|{counts}|{name}|{value}")
                addition = shard.add(slot, context.ref, [marker])
            elif (addition := additions.get(shard.index)) is None:  # type: ignore[assignment]
                addition = additions[shard.index] = shard.add(slot, context.ref, person)
            counter = members = population[name]
            addition.populations.append(population.everybody.number)
            if cohort.mostly:
                members = population[MEMBERS + name]
                addition.populations.append(members.number)
            if counts:
                addition.cohorts.append(counter.number)
            memberships.append((population, counter, members, addition))
        return OpenCohorts(slot, traits, memberships)

    async def run(self, store: Store) -> None:
        await cohorts.run(store, self._shards, self._grace_s)
        for populations in self._populations.values():
            for population in populations.values():
                population.load()

    async def read(self, store: Store, context: ScoringContext, opened: OpenCohorts) -> None:
        """Set the event's `state.cohorts` and `state.surge`. It asks the store only when a browser surges."""
        slot, levels, suspects = opened.slot, context.facts.state.cohorts, []
        for population, counter, members, addition in opened.memberships:
            if addition.is_new:
                population.everybody.add(slot)
                members.add(slot)
                if counter is not members and counter.number in addition.cohorts:
                    counter.add(slot)
            if members.total < _FEW or (of_members := members.in_windows(slot))[DAY] < _FEW:
                continue
            past, counts = population.past(slot), of_members if counter is members else counter.in_windows(slot)
            baseline = past and counter.baseline(past)
            level = CohortLevel(counts, population.everybody.in_windows(slot), baseline, of_members)
            levels[population.cohort.name] = level
            if baseline and surges.surge_of(population.cohort, level, baseline):
                suspects.append((population, counter, members, level))
        if found := [surge for each in suspects if (surge := await _confirmed(store, context, opened, *each))]:
            context.facts.state.surge = surges.best_explanation(found)

    def _markers(self, context: ScoringContext, inputs: TableInputs) -> list[bytes]:
        """A payment is a new person's only if its attempt, card, intent and account are all new."""
        facts = context.facts
        is_payment, kind = facts.event_type == "payment", f"{context.scope}|counted|{'|'.join(facts.selectors[:2])}"
        names = _OF_A_PAYER if is_payment else (PERSON,)
        markers = [self._hasher.digest(f"{kind}|{name}|{value}") for name in names if (value := inputs.text(name))]
        return [*markers, context.entry_id] if is_payment or not markers else markers


async def _confirmed(
    store: Store,
    context: ScoringContext,
    opened: OpenCohorts,
    population: Population,
    counter: Counter,
    members: Counter,
    level: CohortLevel,
) -> Surge | None:
    """The surge, unless it has ended, lies in another part of the cohort, or is a browser's new release."""
    cohort, slot, baseline, past = population.cohort, opened.slot, level.baseline, population.past(opened.slot)
    assert baseline and past
    if "browser" in cohort.by:  # A release takes over the users of those before it, and so inherits their past.
        releases = client_of(context.facts.event.user_agent or "").predecessors()
        names = [cohort_name(cohort.by, opened.traits | {"browser": release}) or "" for release in releases]
        inherited = sum(baseline_of(counts, past).people for counts in await population.counts_of(store, names))
        baseline = baseline._replace(people=min(baseline.people + inherited, baseline.population))
    surge = surges.surge_of(cohort, level, baseline)
    if surge is None or not surges.is_going_on(cohort, counter, members, population.everybody, baseline, slot):
        return None
    for other, part, _, _ in opened.memberships:
        its_past = other.past(slot) if other.cohort.narrows(cohort) else None
        if its_past and surges.lies_elsewhere(surge, baseline, part.baseline(its_past), part.in_windows(slot)):
            return None
    return surge
