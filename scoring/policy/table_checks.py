"""Finds the mistakes in a table's or a cohort's keys, values and filter."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from scoring.entities.keys import ALIASES, ENTITY_NAMES
from scoring.features.traits import TRAITS
from scoring.policy.conditions import Condition
from scoring.policy.document import AGGREGATE_KEYS, NUMBER_KEYS, SITE
from scoring.policy.mistakes import items_in, unknown
from scoring.policy.samples import paths_in, sample_event
from scoring.policy.syntax import Path
from scoring.policy.value_sets import BUILT_IN_LISTS, NamedLists

_READ_AFTER_COUNTING: tuple[Path, ...] = (
    ("signals",),
    ("velocity",),
    ("model",),
    ("event", "account_age_s"),
    *(("lists", name) for name in BUILT_IN_LISTS),
)


def table_mistakes(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each mistake's key and text."""
    aggregates = [key for key in AGGREGATE_KEYS if key in table]
    for key in aggregates[1:]:
        yield key, f"a table has `{aggregates[0]}` or `{key}`, not both"
    keys = _key_names()
    numbers = [path for path, sample in _samples().items() if type(sample) in (int, float)]
    by = items_in(table.get("by"))
    if SITE in by and len(by) > 1:
        yield "by", f"`{SITE}` stands for all events, so it cannot be part of a key; leave it out"
    yield from (("by", unknown("field", name, [*keys, SITE])) for name in by if not _is_among(name, [*keys, SITE]))
    for key in ("distinct", "repeats"):
        if not _is_among(table.get(key), keys):
            yield key, unknown("field", table[key], keys)
    if "repeats" in table and SITE in by:
        yield "repeats", "a site-wide table has no `repeats`; take a count and a `distinct`"
    for key in NUMBER_KEYS:
        if not _is_among(table.get(key), numbers):
            yield key, unknown("numeric field", table[key], numbers)


def cohort_mistakes(cohort: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each mistake's key and text."""
    keys = _key_names()
    for key in ("by", "distinct"):
        yield from (
            (key, unknown("field", name, keys)) for name in items_in(cohort.get(key)) if not _is_among(name, keys)
        )


def filter_mistakes(source: str, lists: NamedLists) -> Iterator[str]:
    """An event is counted before anything is read from the store or looked up, so a filter sees only the event."""
    with suppress(ValueError):  # The checks of every condition tell of one that does not parse.
        paths = {read.path for read in Condition(source, lists).reads}
        for late in _READ_AFTER_COUNTING:
            if any(path[: len(late)] == late for path in paths):
                yield f"a filter's `when` cannot read `{'.'.join(late)}`, only the event, its metadata and named lists"


def _is_among(name: Any, valid: list[str]) -> bool:
    """True also for what is no text, which is reported as that."""
    return not isinstance(name, str) or name in valid or name.startswith("metadata.")


def _key_names() -> list[str]:
    return [*ENTITY_NAMES, *ALIASES, *_samples()]


@cache
def _samples() -> dict[str, Any]:
    return dict(paths_in(sample_event())) | {name: trait.sample for name, trait in TRAITS.items()}
