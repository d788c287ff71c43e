"""Tallies by minute, hour and day. An event counts at the time of its first decision, as it stands now."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from scoring.clock import DAY_S, HOUR_S, MINUTE_S
from streams.history.statements import upsert
from streams.history.tables import tallies
from streams.history.tally import Figures, Revisions, tally

Period = Literal["1h", "24h", "7d", "30d"]
Bucket = tuple[int, int]
"""Its length and its start, in seconds."""
Amounts = dict[str, float]

KEPT_S = {MINUTE_S: 2 * HOUR_S, HOUR_S: 2 * DAY_S, DAY_S: 32 * DAY_S}
"""For each length of bucket."""
_STEPS: dict[Period, tuple[int, int]] = {
    "1h": (MINUTE_S, 60),
    "24h": (HOUR_S, 24),
    "7d": (DAY_S, 7),
    "30d": (DAY_S, 30),
}


class Step(NamedTuple):
    start: datetime
    figures: Figures


class Timeline(NamedTuple):
    step_s: int
    steps: list[Step]
    """Oldest first. The last is still running."""
    total: Figures


def update(connection: Connection, removed: Iterable[Revisions], added: Iterable[Revisions], now_s: float) -> None:
    by_minute: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for events, sign in ((removed, -1), (added, 1)):
        for revisions in events:
            amounts = by_minute[int(revisions[0].decided_at.timestamp()) // MINUTE_S * MINUTE_S]
            for field, amount in tally(revisions).items():
                amounts[field] += sign * amount
    changes: dict[Bucket, Counter[str]] = defaultdict(Counter)
    for at_s, amounts in by_minute.items():
        for step_s, kept_s in KEPT_S.items():
            if at_s > now_s - kept_s:
                changes[step_s, at_s - at_s % step_s].update(amounts)
    for bucket, held in _read(connection, changes).items():
        changes[bucket].update(held)
    _write(connection, changes)


def raise_to(connection: Connection, counted: Mapping[Bucket, Amounts]) -> None:
    """Take over each bucket in which another has counted more decisions than we hold. It may be repeated."""
    held, raised = _read(connection, counted), {}
    for bucket, theirs in counted.items():
        ours = held.get(bucket, {})
        if Figures([theirs]).decisions > Figures([ours]).decisions:
            raised[bucket] = {field: max(theirs.get(field, 0), ours.get(field, 0)) for field in theirs | ours}
    _write(connection, raised)


def timeline(connection: Connection, period: Period, now_s: float) -> Timeline:
    step_s, count = _STEPS[period]
    buckets = [(step_s, start_s) for start_s in starts(step_s, count, now_s)]
    held = _read(connection, buckets)
    steps = [Step(datetime.fromtimestamp(each[1], UTC), Figures([held.get(each, {})])) for each in buckets]
    return Timeline(step_s, steps, Figures(list(held.values())))


def expire(connection: Connection, now_s: float) -> None:
    for step_s, kept_s in KEPT_S.items():
        connection.execute(tallies.delete().where(tallies.c.step_s == step_s, tallies.c.start_s < int(now_s - kept_s)))


def starts(step_s: int, count: int, now_s: float) -> range:
    """Of the running bucket and those before it, oldest first."""
    current = int(now_s) // step_s * step_s
    return range(current - (count - 1) * step_s, current + 1, step_s)


def _read(connection: Connection, buckets: Iterable[Bucket]) -> dict[Bucket, Amounts]:
    starts_s = defaultdict(list)
    for step_s, start_s in buckets:
        starts_s[step_s].append(start_s)
    return {
        (step_s, row.start_s): row.amounts
        for step_s, wanted in starts_s.items()
        for row in connection.execute(select(tallies).where(tallies.c.step_s == step_s, tallies.c.start_s.in_(wanted)))
    }


def _write(connection: Connection, buckets: Mapping[Bucket, Mapping[str, float]]) -> None:
    rows = [
        {"step_s": step_s, "start_s": start_s, "amounts": {field: n for field, n in amounts.items() if n}}
        for (step_s, start_s), amounts in buckets.items()
    ]
    upsert(connection, tallies, rows)
