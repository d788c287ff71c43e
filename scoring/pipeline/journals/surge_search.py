"""Find which rows of a batch are part of a surge, once their cohorts are counted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from scoring.entities.user_agent import client_of
from scoring.features import surges
from scoring.features.baselines import Past, baseline_of
from scoring.features.cohorts import Surge
from scoring.pipeline.journals.cohort_counters import Population, cohort_names
from scoring.store.connection import Store


async def find_surges(
    store: Store, populations: Sequence[Population], user_agents: Sequence[str | None]
) -> dict[int, list[Surge]]:
    """By row, in the order of `populations`, which must all have the same rows."""
    surging: dict[int, dict[Population, Surge]] = defaultdict(dict)
    for population in populations:
        for row in sorted(population.suspects()):
            if surge := await _surge_at(store, population, row, user_agents[row]):
                surging[row][population] = surge
    return {row: _own_surges(populations, row, surging[row]) for row in sorted(surging)}


async def _surge_at(store: Store, population: Population, row: int, user_agent: str | None) -> Surge | None:
    """None too if it has ended, or is a browser's new release."""
    cohort, name, level, past = population.cohort, population.names[row], population.level(row), population.past(row)
    if not (name and level and past and (baseline := level.baseline)):
        return None
    surge = surges.surge_of(cohort, level, baseline)
    if surge and user_agent and "browser" in cohort.by:
        people = baseline.people + await _inherited(store, population, row, user_agent, past)
        baseline = baseline._replace(people=min(people, baseline.population))
        surge = surges.surge_of(cohort, level, baseline)
    if surge is None:
        return None
    slot, counts = population.tally.slots[row], population.counter(name).at(row)
    if surges.has_paused(surge, counts, slot):
        return None
    members = population.members(name).at(row)
    return surge if surges.is_going_on(cohort, counts, members, population.everybody(row), baseline, slot) else None


async def _inherited(store: Store, population: Population, row: int, user_agent: str, past: Past) -> float:
    """A browser's release takes over the users of those before it, and so their past."""
    releases, name = client_of(user_agent).predecessors(), population.names[row]
    values = name if isinstance(name, tuple) else (name,)
    columns = [
        releases if trait == "browser" else [value] * len(releases)
        for trait, value in zip(population.cohort.by, values, strict=True)
    ]
    earlier = await population.counts_of(store, list(filter(None, cohort_names(columns))), row)
    return sum(baseline_of(counts, past).people for counts in earlier)


def _own_surges(populations: Sequence[Population], row: int, surging: Mapping[Population, Surge]) -> list[Surge]:
    """Without the surges that lie in another part of their cohort than the row, and those in its narrower cohorts."""
    dismissed = set()
    for population, surge in surging.items():
        narrower = [each for each in populations if each.cohort.narrows(population.cohort)]
        whole = population.level(row) if narrower else None
        parts = filter(None, (each.level(row) for each in narrower))
        if whole and any(surges.lies_elsewhere(surge, whole, part) for part in parts):
            dismissed |= {population, *narrower}
    return [surge for population, surge in surging.items() if population not in dismissed]
