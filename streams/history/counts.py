"""Counts of rows by hour and day, kept exact as rows come, change and go."""

from collections import Counter
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection

from scoring.clock import DAY_S, HOUR_S
from streams.history.keys import ALL_EVENTS
from streams.history.rows import unpack_tags
from streams.history.statements import Row, upsert
from streams.history.tables import FACETS, counts

AXES = ("occurred_us", "decided_us")
EARLIEST_US, LATEST_US = -(2**62), 2**62

_KEY = ("tag", "axis", "step_s", "start_s", *FACETS)
_facets_of = itemgetter(*FACETS)


class Stretch(NamedTuple):
    """From `start_us` up to, and without, `end_us`."""

    step_s: int | None
    """The size of the buckets that fill it exactly. None where the rows themselves must be counted."""
    start_us: int
    end_us: int


def update(connection: Connection, removed: Iterable[Row], added: Iterable[Row]) -> None:
    alike: Counter[tuple[Any, ...]] = Counter()
    for rows, sign in ((removed, -1), (added, 1)):
        for row in rows:
            hours = tuple(row[axis] // (HOUR_S * 10**6) for axis in AXES)
            alike[row["tags"], hours, _facets_of(row)] += sign
    changes: Counter[tuple[Any, ...]] = Counter()
    for (tags, hours, facets), events in alike.items():
        for tag in (ALL_EVENTS, *unpack_tags(tags)):
            for axis, hour in zip(AXES, hours, strict=True):
                changes[tag, axis, HOUR_S, hour * HOUR_S, *facets] += events
                changes[tag, axis, DAY_S, hour // 24 * DAY_S, *facets] += events
    changed = [dict(zip(_KEY, key, strict=True), events=events) for key, events in changes.items() if events]
    upsert(connection, counts, changed, adding="events")


def drop_empty(connection: Connection) -> None:
    connection.execute(counts.delete().where(counts.c.events == 0))


def stretches(start_us: int, end_us: int, steps_s: tuple[int, ...] = (DAY_S, HOUR_S)) -> Iterator[Stretch]:
    """Cover a span with whole days, then whole hours, and what is left at each end."""
    if start_us >= end_us:
        return
    if not steps_s:
        yield Stretch(None, start_us, end_us)
        return
    step_us = steps_s[0] * 10**6
    first_us = start_us if start_us == EARLIEST_US else -(-start_us // step_us) * step_us
    last_us = end_us if end_us == LATEST_US else end_us // step_us * step_us
    if first_us >= last_us:
        yield from stretches(start_us, end_us, steps_s[1:])
        return
    yield Stretch(steps_s[0], first_us, last_us)
    yield from stretches(start_us, first_us, steps_s[1:])
    yield from stretches(last_us, end_us, steps_s[1:])
