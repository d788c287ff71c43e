"""Numbered names, and likeness to recent addresses."""

import re
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from scoring.store.neighbours import Neighbour

_PLACEHOLDER = re.compile(
    r"(?:(?:my|new|test|temp|fake|demo)[._-]?)?"
    r"(?:user|test|tester|temp|tmp|fake|demo|account|acct|acc|bot|dummy|sample|email|mail|guest|member|spam)[._-]?\d"
)
_RUN_STEP = 3
_RUN_WITHIN_S = 3600
_LEAST_LOCAL_LIKENESS = 0.85


def split_number(local: str) -> tuple[str, str]:
    """The stem of a local part, and the digits that end it."""
    stem = local.rstrip("0123456789")
    return stem, local[len(stem) :]


def is_placeholder(local: str) -> bool:
    return _PLACEHOLDER.fullmatch(local) is not None


def count_numbered_siblings(local: str, neighbours: Sequence[Neighbour]) -> int:
    """How many recent addresses differ from this one only in their number, if they are too many for chance."""
    digits = split_number(local)[1]
    siblings = {n.local for n in neighbours if n.tie == "stem" and n.apart_s <= _RUN_WITHIN_S and n.local != local}
    numbers = [int(split_number(sibling)[1] or 0) for sibling in siblings]
    in_step = sum(abs(number - int(digits or 0)) <= _RUN_STEP for number in numbers)
    return len(siblings) if in_step >= 2 or len(siblings) >= 4 else 0


def nearest_likeness(local: str, domain: str, neighbours: Sequence[Neighbour]) -> tuple[int, str | None]:
    """The best Levenshtein likeness of the whole address, in percent, to one from the same subnet or device.

    A long domain makes any two colleagues alike, so the local parts must be alike by themselves too.
    """
    best: tuple[int, str | None] = (0, None)
    stem = split_number(local)[0]
    for neighbour in neighbours:
        if neighbour.tie == "stem" or not neighbour.same_domain:
            continue
        distance, length = Levenshtein.distance(local, neighbour.local), max(len(local), len(neighbour.local))
        if 1 - distance / length >= _LEAST_LOCAL_LIKENESS or (stem and split_number(neighbour.local)[0] == stem):
            likeness = int(100 * (1 - distance / (length + 1 + len(domain))))
            if likeness > best[0]:
                best = likeness, neighbour.tie
    return best
