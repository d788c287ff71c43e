"""Numbered names, and likeness to recent addresses."""

import re
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from scoring.lookups.datasets.mail_providers import is_provider
from scoring.store.neighbours import Neighbour

_PLACEHOLDER = re.compile(
    r"(?:(?:my|new|test|temp|fake|demo)[._-]?)?"
    r"(?:user|test|tester|testing|temp|tmp|fake|demo|account|acct|acc|bot|dummy|sample|example|email|mail|guest|member"
    r"|customer|client|signup|spam)[._-]?\d"
)
_BIRTH_YEAR = re.compile(r"(?:19)?[5-9][0-9]|(?:20)?0[0-9]")
_RUN_WITHIN_S = 3600
_RUN_STEP = 3
_CROWD = 4
_SHORTEST_NAME = 4
"""A shorter stem is a prefix that many people share, as in the student id `ab1234`."""
_LEAST_LOCAL_LIKENESS = 0.85


def split_number(local: str) -> tuple[str, str]:
    """The stem of a local part, and the digits that end it. The stem has no dots, which Gmail's inboxes lack too."""
    stem = local.rstrip("0123456789")
    return stem.replace(".", ""), local[len(stem) :]


def is_placeholder(local: str) -> bool:
    return _PLACEHOLDER.fullmatch(local) is not None


def count_numbered_siblings(local: str, neighbours: Sequence[Neighbour]) -> int:
    """How many recent addresses differ from this one only in their number; 0 if chance would explain them."""
    stem, digits = split_number(local)
    siblings = [(number, n) for n in neighbours if n.link == "stem" and (number := split_number(n.local)[1]) != digits]
    if len(siblings) < 2:
        return 0
    is_run = _is_counted_out(digits, siblings) or (len(stem) >= _SHORTEST_NAME and _is_crowd(digits, siblings))
    return len({number for number, _ in siblings}) if is_run else 0


def _is_counted_out(digits: str, siblings: list[tuple[str, Neighbour]]) -> bool:
    """Whether two siblings have numbers next to this one. Namesakes have too, so slow runs and years must be exact."""
    own, is_year = int(digits), bool(_BIRTH_YEAR.fullmatch(digits))
    this_hour = {int(number) - own for number, sibling in siblings if sibling.apart_s <= _RUN_WITHIN_S}
    if is_year:
        return _completes_a_row(this_hour)
    this_domain = {int(number) - own for number, sibling in siblings if sibling.same_domain}
    return sum(abs(step) <= _RUN_STEP for step in this_hour) >= 2 or _completes_a_row(this_domain)


def _completes_a_row(steps: set[int]) -> bool:
    return steps >= {-2, -1} or steps >= {-1, 1} or steps >= {1, 2}


def _is_crowd(digits: str, siblings: list[tuple[str, Neighbour]]) -> bool:
    """Whether one name came with many numbers within the hour. Birth years count half, since people choose them."""
    numbers = {number for number, sibling in siblings if sibling.apart_s <= _RUN_WITHIN_S}
    weight = sum(0.5 if _BIRTH_YEAR.fullmatch(number) else 1 for number in numbers)
    return weight >= (1.5 * _CROWD if _BIRTH_YEAR.fullmatch(digits) else _CROWD)


def nearest_likeness(local: str, domain: str, neighbours: Sequence[Neighbour]) -> tuple[int, str | None]:
    """The best Levenshtein likeness of the whole address, in percent, to one from the same subnet or device."""
    best: tuple[int, str | None] = (0, None)
    stem = split_number(local)[0]
    for neighbour in neighbours:
        if neighbour.link != "stem" and neighbour.same_domain and _are_variants(local, stem, neighbour.local, domain):
            length = max(len(local), len(neighbour.local)) + 1 + len(domain)
            likeness = 100 * (length - Levenshtein.distance(local, neighbour.local)) // length
            if likeness > best[0]:
                best = likeness, neighbour.link
    return best


def _are_variants(one: str, stem: str, other: str, domain: str) -> bool:
    """A long domain makes any two colleagues alike, so the local parts must be alike by themselves."""
    if Levenshtein.normalized_similarity(one, other) >= _LEAST_LOCAL_LIKENESS:
        return not _differ_by_an_initial(one, other, domain)
    return stem == split_number(other)[0] and len(stem) >= (1 if is_provider(domain) else _SHORTEST_NAME)


def _differ_by_an_initial(one: str, other: str, domain: str) -> bool:
    """`jwilson` and `kwilson` are family, and at a company `michaelb` and `michaelk` are colleagues."""
    if one[1:] == other[1:]:
        return one[0].isalpha()
    return one[:-1] == other[:-1] and one.isalpha() and len(one) <= 12 and not is_provider(domain)
