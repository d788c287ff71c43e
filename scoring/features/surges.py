"""Whether a cohort surges: it is several times its usual share, beyond chance, and is still going on."""

import math
from collections.abc import Sequence

from scoring.features.cohort_counts import HOUR, SLOT_S, Counts, rounded
from scoring.features.cohorts import WINDOWS_S, Baseline, Cohort, CohortLevel, Surge

_ENOUGH_EVIDENCE = 11.0
"""Chance alone gives this about once in 700,000 tries."""
_USUAL_PEAK, _MOST_LIFT = 1.5, 3
_LATEST = 4
_LONGEST_PAUSE = 8
"""Beyond an hour, in multiples of the usual gap between a surge's people."""
_WELL_KNOWN, _ENOUGH_PREDICTED = 30, 4
_NEARLY_AS_STRONG = 0.75


def surge_of(cohort: Cohort, level: CohortLevel, baseline: Baseline) -> Surge | None:
    """In the window with the most evidence."""
    best = None
    for place in range(baseline.windows):
        count = level.counts[place]
        if count < cohort.min_count or 2 * count <= level.members[place]:
            continue
        window_s, others = WINDOWS_S[place], level.population[place] - count
        expected = baseline.expected(window_s, level.population[place])
        # When the others are up too, it is a launch, and the crowd of a launch is never quite the usual one.
        lift = min(max(others / baseline.usual_population(window_s) / _USUAL_PEAK, 1), _MOST_LIFT)
        if count < cohort.ratio * lift * expected:
            continue
        evidence = _evidence(count, others, baseline.people, baseline.population - baseline.people)
        if evidence >= (best.evidence if best else _ENOUGH_EVIDENCE):
            best = Surge(cohort.name, cohort.identity, cohort.by, cohort.mostly, count, expected, window_s, evidence)
    return best


def has_paused(surge: Surge, counts: Counts, slot: int) -> bool:
    """Whether the cohort's last person came far longer ago than its people were apart in the middle of the surge.

    A burst stays in the day's window long after it has ended.
    """
    places = (2, surge.people // 4 + 1, surge.people * 3 // 4 + 1)
    previous, late, early = (rounded(counts.start_of_latest(place, slot), slot) for place in places)
    return slot - previous > HOUR + _LONGEST_PAUSE * (late - early) / (surge.people / 2)


def is_going_on(
    cohort: Cohort, counts: Counts, members: Counts, population: Counts, baseline: Baseline, slot: int
) -> bool:
    """Whether its latest few people are above its usual share too."""
    start = rounded(counts.start_of_latest(min(_LATEST, cohort.min_count), slot), slot)
    count, of_members, everybody = (
        each.before(slot + 1) - each.before(start) for each in (counts, members, population)
    )
    return 2 * count > of_members and count >= cohort.ratio / 2 * baseline.expected((slot - start) * SLOT_S, everybody)


def lies_elsewhere(surge: Surge, whole: CohortLevel, part: CohortLevel) -> bool:
    """Whether a narrower cohort within a surging one has far less than its share of the surge.

    When one template floods outlook.com, that spares the people there whose names have another shape.
    """
    if part.baseline is None or whole.baseline is None or whole.baseline.people < _WELL_KNOWN:
        return False
    predicted = surge.people * part.baseline.share / whole.baseline.share
    return predicted >= _ENOUGH_PREDICTED and 3 * part.counts[WINDOWS_S.index(surge.window_s)] < predicted


def best_explanation(surges: Sequence[Surge]) -> Surge:
    """One attack makes several cohorts surge. Taking the first of the strongest gives its events the same answer."""
    strongest = max(surge.evidence for surge in surges)
    return next(surge for surge in surges if surge.evidence >= _NEARLY_AS_STRONG * strongest)


def _evidence(now: float, others_now: float, past: float, others_past: float) -> float:
    """Half the G statistic of these four counts. Unlike a Poisson tail, it knows how little a short past says."""
    cells = (now, others_now, past, others_past, now + others_now + past + others_past)
    margins = (now + others_now, past + others_past, now + past, others_now + others_past)
    return sum(map(_n_log_n, cells)) - sum(map(_n_log_n, margins))


def _n_log_n(n: float) -> float:
    return n * math.log(n) if n > 0 else 0.0
