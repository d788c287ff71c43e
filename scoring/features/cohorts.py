"""Cohorts as the engine holds them, and what is known of one at the time of an event."""

import math
from dataclasses import dataclass
from typing import NamedTuple

WINDOWS_S = (900, 3600, 6 * 3600, 86_400)
HOUR, DAY = 1, 3
"""Their places in `WINDOWS_S`."""


@dataclass(frozen=True, slots=True, eq=False)
class Cohort:
    """One entry of the policy's `cohorts`. It stands for a cohort for each value of its traits."""

    name: str
    identity: str
    """Part of the stored format. It changes with what is counted, so that such a change starts without a past."""
    events: frozenset[str]
    by: tuple[str, ...]
    when: str | None
    distinct: str | None
    mostly: str | None
    min_count: int
    ratio: float

    @property
    def selection(self) -> str:
        """The same for all entries that count the same events."""
        return f"{','.join(sorted(self.events))}|{self.when}"

    def narrows(self, other: "Cohort") -> bool:
        """Whether it counts as another of its selection does, by the same traits and more."""
        return set(self.by) > set(other.by) and (self.distinct, self.mostly) == (other.distinct, other.mostly)


class Baseline(NamedTuple):
    """A cohort's past, without its unusual periods."""

    people: float
    population: int
    """All who had the cohort's traits, with any values."""
    span_s: int
    windows: int
    """How many of `WINDOWS_S` lie wholly after this past, and so can be compared with it."""
    is_steady: bool
    """Whether the cohort kept coming through that time, and not in a burst or two."""

    @property
    def share(self) -> float:
        """Never 0: half a person stands for those whom the past happened to miss."""
        return (self.people + 0.5) / (self.population + 1)

    def usual_population(self, window_s: int) -> float:
        return self.population * window_s / self.span_s

    def expected(self, window_s: int, population: int) -> float:
        """How many of so large a population are usually the cohort's. A quiet hour counts as an average one."""
        return self.share * max(population, self.usual_population(window_s))


class CohortLevel(NamedTuple):
    """How busy one of an event's cohorts is. Each tuple has a count of people for each of `WINDOWS_S`."""

    counts: tuple[int, ...]
    population: tuple[int, ...]
    baseline: Baseline | None
    """None while the store has too little history."""
    members: tuple[int, ...]
    """The same as `counts`, except under `mostly`: then these are all with the traits, and `counts` only some."""

    @property
    def is_raised(self) -> bool:
        """Whether it is busier than its past explains. Far less than a surge is enough, and so is having no past."""
        if self.baseline is None:
            return True
        for window_s, count, population in zip(WINDOWS_S, self.counts, self.population, strict=True):
            expected = 2 * self.baseline.expected(window_s, population)
            if count > expected + 3 * math.sqrt(expected) + 2:
                return True
        return False

    @property
    def is_always_busy(self) -> bool:
        return self.baseline is not None and self.baseline.is_steady and not self.is_raised


class Surge(NamedTuple):
    cohort: str
    identity: str
    by: tuple[str, ...]
    mostly: str | None
    people: int
    expected: float
    window_s: int
    evidence: float
    """The log of how much likelier the counts are with a raised share than with the usual one."""
