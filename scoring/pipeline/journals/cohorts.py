"""Count a batch's events in their cohorts, and compare each cohort with its past.

It works on columns, one for each entry of the policy's `cohorts`, and looks at single events only where it must.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from scoring.features import surges
from scoring.features.cohort_counts import SLOT_S
from scoring.features.cohorts import DAY, Cohort, CohortLevel, Surge
from scoring.features.table_inputs import TableInputs, texts_of
from scoring.features.traits import ACCOUNT, PERSON
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.journals.cohort_counters import Population, cohort_names
from scoring.pipeline.journals.surge_search import find_surges
from scoring.policy.compiled import Plan
from scoring.policy.running import holds
from scoring.store import cohorts
from scoring.store.cohorts import CohortName, CounterKeys, Tally, shard_of
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_OF_A_PAYER = ("card_fingerprint", "payment_intent", ACCOUNT)
_FEW = 3
"""Rules are told nothing of a cohort with fewer people in the last day."""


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
            agents = [event.context.facts.event.user_agent for event in selection.events]
            for row, each in (await find_surges(store, list(selection.populations.values()), agents)).items():
                found[selection.events[row].context] += each
        for context, each in found.items():
            context.facts.state.surge = surges.best_explanation(each) if each else None

    def _tallies(self, scope: str, selection: _Selection) -> list[Tally]:
        """Cohorts that count people share a tally, if they are in one shard."""
        contexts, inputs, slots, people = map(list, zip(*selection.events, strict=True))
        refs, tallies = [context.ref for context in contexts], {}
        traits = {name for cohort in selection.cohorts for name in (*cohort.by, cohort.distinct) if name}
        columns = {name: texts_of(inputs, name) for name in traits}
        for cohort in selection.cohorts:
            names = cohort_names([columns[name] for name in cohort.by])
            if not any(names):
                continue
            counts = [True] * len(refs)
            if cohort.mostly:
                counts = [cohort.mostly in context.facts.selectors for context in contexts]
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
