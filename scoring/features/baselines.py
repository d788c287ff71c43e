"""What is usual for a cohort: its share of the week before the last day, or of as much past as the store has."""

import math
from typing import NamedTuple

from scoring.features.cohort_counts import DAY, HOUR, QUARTER, SLOT_S, Counts, rounded, window_starts
from scoring.features.cohorts import Baseline

_WEEK = 7 * DAY
_WINDOWS_BY_AGE = ((42 * HOUR, 4), (12 * HOUR, 3), (3 * HOUR, 2))
"""How many windows a history of each age leaves room for."""
_LEAST_PERIODS = 3
_LEAST_POPULATION = 50
_USUAL_AFTER_DAYS = 5
_ALWAYS_USUAL = 2
"""So many people in a period always count."""
_STEADY_FOR, _STEADY_PEOPLE, _STEADY_A_DAY = 5 * HOUR, 5, 2


class Past(NamedTuple):
    """The periods that all the cohorts of one population are compared with."""

    bounds: tuple[int, ...]
    """The first slot of each period, and then the slot after the last."""
    populations: tuple[int, ...]
    windows: int


def past_of(population: Counts, slot: int) -> Past | None:
    """It is the same for all the slots of an hour. None if there is too little history to compare with."""
    hour = slot - slot % HOUR
    oldest = hour - hour % QUARTER - DAY - _WEEK
    if (first := population.first_from(oldest)) is None:
        return None
    first = rounded(first - first % HOUR, hour)
    windows = next((count for age, count in _WINDOWS_BY_AGE if hour - first >= age), 0)
    if not windows:
        return None
    end = window_starts(hour)[windows - 1]
    length = next((each for each in (DAY, QUARTER) if end - first >= _LEAST_PERIODS * each), HOUR)
    end -= end % min(length, QUARTER)
    first = max(first, end - _WEEK)
    bounds = (first, *reversed(range(end, first + length // 2, -length)))
    populations = tuple(population.between(bounds))
    return Past(bounds, populations, windows) if sum(populations) >= _LEAST_POPULATION else None


def baseline_of(cohort: Counts, past: Past) -> Baseline:
    """No period counts for much more than a typical one, so that an attack teaches nothing.

    The typical day is the fifth busiest: a working week is usual, and anything shorter is not. Among shorter periods,
    which follow the rhythm of the day, it is the median.
    """
    span = past.bounds[-1] - past.bounds[0]
    counts = cohort.between(past.bounds)
    people: float = sum(counts)
    if max(counts) > _ALWAYS_USUAL:
        shares = sorted(
            [count / everybody for count, everybody in zip(counts, past.populations, strict=True) if everybody]
        )
        is_in_days = past.bounds[-1] - past.bounds[-2] >= DAY
        typical, people = shares[max(0, len(shares) - _USUAL_AFTER_DAYS) if is_in_days else (len(shares) - 1) // 2], 0
        for count, everybody in zip(counts, past.populations, strict=True):
            expected = 1.5 * typical * everybody
            people += min(count, expected + 2 * math.sqrt(expected) + _ALWAYS_USUAL)
    is_steady = span >= _STEADY_FOR and people >= max(_STEADY_PEOPLE, _STEADY_A_DAY * span / DAY)
    if span < _LEAST_PERIODS * QUARTER:  # A few hours prove little, unless the cohort was there in the first of them.
        is_steady = is_steady and counts[0] + 1 > people * past.populations[0] / sum(past.populations) / 3
    return Baseline(people, sum(past.populations), span * SLOT_S, past.windows, is_steady)
