"""Rules out, for a whole batch at once, the cohorts that cannot surge at any of its events."""

import math
from collections.abc import Collection, Sequence
from operator import sub

from scoring.features.baselines import Past, baseline_of, past_of
from scoring.features.cohort_counts import HOUR, SLOT_S, Counts, window_starts
from scoring.features.cohorts import WINDOWS_S, Cohort


def pasts_before(population: Counts, slots: Collection[int]) -> set[Past] | None:
    """What a batch's events are compared with, from the counts before it. None if the batch can add to such a past."""
    first, last = min(slots), max(slots)
    pasts = {past_of(population, hour * HOUR) for hour in {slot // HOUR for slot in slots}}
    if None in pasts and first < window_starts(last - last % HOUR)[1]:  # The latest that any past can end.
        return None
    known = {past for past in pasts if past}
    return None if any(past.bounds[-1] > first for past in known) else known


def may_surge(cohort: Cohort, stored: Counts, added: Sequence[int], first_slot: int, pasts: set[Past] | None) -> bool:
    """`added` has the slots of the batch's additions in order. No event of the batch is before `first_slot`."""
    starts = window_starts(first_slot)
    if stored.total - stored.before(starts[-1]) + len(added) < cohort.min_count:
        return False
    if pasts is None:
        return True
    for past in pasts:
        baseline = baseline_of(stored, past)
        if cohort.ratio * baseline.share > 1:
            continue
        enough_a_second = cohort.ratio * baseline.share * baseline.usual_population(1)
        for window_s, start in zip(WINDOWS_S[: baseline.windows], starts, strict=False):
            lacking = (
                math.ceil(max(cohort.min_count, enough_a_second * window_s - 1e-6))
                - stored.total
                + stored.before(start)
            )
            if lacking <= 0:
                return True
            if lacking <= len(added) and min(map(sub, added[lacking - 1 :], added)) * SLOT_S < window_s:
                return True
    return False
