"""Count a batch's events in their cohorts, and compare each cohort with its past.

It works on columns, one for each entry of the policy's `cohorts`, and looks at single events only where it must.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from scoring.entities.user_agent import client_of
from scoring.features import surges
from scoring.features.baselines import baseline_of
from scoring.features.cohort_counts import SLOT_S
from scoring.features.cohorts import DAY, Cohort, CohortLevel, Surge
from scoring.features.table_inputs import TableInputs, texts_of
from scoring.features.traits import ACCOUNT, PERSON
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.journals.cohort_counters import Population
from scoring.policy.compiled import Plan
from scoring.policy.running import holds
from scoring.store import cohorts
from scoring.store.cohorts import CohortName, CounterKeys, Tally, shard_of
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_OF_A_PAYER = ("card_fingerprint", "payment_intent", ACCOUNT)
_FEW = 3


class _Event(NamedTuple):
    context: ScoringContext
    inputs: TableInputs
    slot: int
    markers: list[bytes]


class _Selection:
    """The batch's events in one scope that some entries of the policy select alike. Each event is a row."""

    def __init__(self, cohorts: Sequence[Cohort]) -> None:
        self.cohorts = cohorts
        self.events: list[_Event] = []
        self.populations: dict[str, Population] = {}


class _Levels(Mapping[str, CohortLevel]):
    """One event's `state.cohorts`. Few events are asked about, so each level is worked out on demand."""

    def __init__(self) -> None:
        self.rows: list[tuple[dict[str, Population], int]] = []
        """Not the selections, which lead back to the event: a cycle would keep each batch until a collection."""

    def __getitem__(self, name: str) -> CohortLevel:
        for populations, row in self.rows:
            population = populations.get(name)
            if population and (level := population.level(row)) and level.members[DAY] >= _FEW:
                return level
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (name for populations, _ in self.rows for name in populations if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class CohortBatch:
    """Call `open` for each event in order, and then `run`."""

    def __init__(self, hasher: Hasher, grace_s: int, now_s: float) -> None:
        self._hasher, self._grace_s, self._now_s = hasher, grace_s, now_s
        self._selections: dict[tuple[str, str], _Selection] = {}

    def open(self, context: ScoringContext, plan: Plan, inputs: TableInputs) -> None:
        """The plan's filters must hold the event."""
        if not plan.cohorts:
            return
        event = _Event(context, inputs, context.at_us // 10**6 // SLOT_S, self._markers(context, inputs))
        levels = context.facts.state.cohorts = _Levels()
        for alike, condition in plan.cohorts:
            if condition is None or holds(f"cohorts.{alike[0].name}", condition, plan.filters, context.facts):
                key = context.scope, alike[0].name
                selection = self._selections.get(key) or self._selections.setdefault(key, _Selection(alike))
                levels.rows.append((selection.populations, len(selection.events)))
                selection.events.append(event)

    async def run(self, store: Store) -> None:
        """Count the events, and set each one's `state.surge`. One round trip, and more only while a browser surges."""
        tallies = [
            each for (scope, _), selection in self._selections.items() for each in self._tallies(scope, selection)
        ]
        await cohorts.run(store, tallies, self._grace_s, self._now_s)
        found: dict[ScoringContext, list[Surge]] = defaultdict(list)
        for selection in self._selections.values():
            surging: dict[int, dict[Cohort, Surge]] = defaultdict(dict)
            for population in selection.populations.values():
                for row in sorted(population.suspects()):
                    if surge := await _surge_at(store, selection, population, row):
                        surging[row][population.cohort] = surge
            for row in sorted(surging):
                found[selection.events[row].context] += _own_surges(selection.populations, row, surging[row])
        for context, each in found.items():
            context.facts.state.surge = surges.best_explanation(each) if each else None

    def _tallies(self, scope: str, selection: _Selection) -> list[Tally]:
        """Cohorts that count people share a tally, if they are in one shard."""
        contexts, inputs, slots, people = map(list, zip(*selection.events, strict=True))
        refs, tallies = [context.ref for context in contexts], {}
        traits = {name for cohort in selection.cohorts for name in (*cohort.by, cohort.distinct) if name}
        columns = {name: texts_of(inputs, name) for name in traits}
        for cohort in selection.cohorts:
            names = _names([columns[name] for name in cohort.by])
            if not any(names):
                continue
            counts = (
                [cohort.mostly in each.facts.selectors for each in contexts] if cohort.mostly else [True] * len(refs)
            )
            shard, counted = shard_of(cohort.identity), cohort.identity if cohort.distinct else cohort.selection
            if (shard, counted) not in tallies:
                markers = self._distinct(names, counts, columns[cohort.distinct]) if cohort.distinct else people
                name = self._hasher.digest(f"{scope}|{counted}").hex().encode()
                tallies[shard, counted] = Tally(shard, name, refs, slots, markers)
            keys = CounterKeys(self._hasher, cohort.identity, scope)
            selection.populations[cohort.name] = Population(cohort, keys, tallies[shard, counted], names, counts)
        return list(tallies.values())

    def _markers(self, context: ScoringContext, inputs: TableInputs) -> list[bytes]:
        """A payment is a new person's only if its attempt, card, intent and account are all new."""
        kind = context.facts.selectors[:2]
        if context.facts.event_type != "payment":
            person = inputs.text(PERSON)
            return [self._hasher.digest(f"{kind}|{person}") if person else context.entry_id]
        values = filter(None, map(inputs.text, _OF_A_PAYER))
        return [context.entry_id, *(self._hasher.digest(f"{kind}|{value}") for value in dict.fromkeys(values))]

    def _distinct(
        self, names: Sequence[CohortName | None], counts: Sequence[bool], values: Sequence[str | None]
    ) -> list[list[bytes]]:
        rows = list(zip(names, counts, values, strict=True))
        markers = {row: [self._hasher.digest(repr(row))] if None not in row else [] for row in set(rows)}
        return list(map(markers.__getitem__, rows))


def _names(columns: Sequence[Sequence[str | None]]) -> Sequence[CohortName | None]:
    """Each row's cohort, from a column for each trait. None if it lacks any."""
    if len(columns) == 1:
        return columns[0]
    return [None if None in values else values for values in zip(*columns, strict=True)]


async def _surge_at(store: Store, selection: _Selection, population: Population, row: int) -> Surge | None:
    """None too if it has ended, or is a browser's new release."""
    cohort, name, level, past = population.cohort, population.names[row], population.level(row), population.past(row)
    if not (name and level and past and (baseline := level.baseline) and surges.surge_of(cohort, level, baseline)):
        return None
    context, _, slot, _ = selection.events[row]
    if "browser" in cohort.by:  # A release takes over the users of those before it, and so inherits their past.
        releases = client_of(context.facts.event.user_agent or "").predecessors()
        values = [name] if isinstance(name, str) else name
        columns = [
            releases if trait == "browser" else [value] * len(releases)
            for trait, value in zip(cohort.by, values, strict=True)
        ]
        earlier = await population.counts_of(store, list(filter(None, _names(columns))), row)
        inherited = sum(baseline_of(counts, past).people for counts in earlier)
        baseline = baseline._replace(people=min(baseline.people + inherited, baseline.population))
    counts, members = population.counter(name).at(row), population.members(name).at(row)
    surge = surges.surge_of(cohort, level, baseline)
    if surge is None or surges.has_paused(surge, counts, slot):
        return None
    return surge if surges.is_going_on(cohort, counts, members, population.everybody(row), baseline, slot) else None


def _own_surges(populations: Mapping[str, Population], row: int, surging: Mapping[Cohort, Surge]) -> list[Surge]:
    """Without the surges that lie in another part of their cohort than the row, and those in its narrower cohorts."""
    elsewhere = []
    for cohort, surge in surging.items():
        parts = [level for each in populations.values() if each.cohort.narrows(cohort) and (level := each.level(row))]
        whole = populations[cohort.name].level(row) if parts else None
        if whole and any(surges.lies_elsewhere(surge, whole, part) for part in parts):
            elsewhere.append(cohort)
    return [
        surge for cohort, surge in surging.items() if not any(cohort is it or cohort.narrows(it) for it in elsewhere)
    ]
