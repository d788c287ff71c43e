"""What the history says of one entity, and of an entry that might go on a list. Pure."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from scoring.entities.placeholders import Placeholders
from streams.history.filters import ENTITY_TERMS
from streams.history.search import Breakdown, Item

MOST_READ = 1000

_LINKING = ("user", "email", "phone", "device", "card", "ip", "referrer")
_MOST_LINKED = 20


class Day(NamedTuple):
    start: datetime
    by_action: dict[str, int]


class Linked(NamedTuple):
    value: str
    events: int
    """Those that have both entities."""
    flagged: int


class EntitySummary(NamedTuple):
    breakdown: Breakdown
    first_seen: datetime | None
    last_seen: datetime | None
    days: list[Day]
    """Those with any event, oldest first."""
    linked: dict[str, list[Linked]]
    """By the name of their term, busiest first."""
    is_partial: bool
    """`days` and `linked` cover only the latest `MOST_READ` events."""


class Impact(NamedTuple):
    filter: str
    days: int
    matches: Breakdown
    total: int
    """All events of those days."""


def summarise(
    name: str, whole: Breakdown, first: Item | None, latest: Sequence[Item], placeholders: Placeholders
) -> EntitySummary:
    """`latest` is newest first."""
    days: dict[datetime, Counter[str]] = defaultdict(lambda: Counter(ALLOW=0, CHALLENGE=0, BLOCK=0))
    events: dict[str, Counter[str]] = {other: Counter() for other in _LINKING if other != name}
    flagged: Counter[tuple[str, str]] = Counter()
    for item in latest:
        decision = item.decision
        day = decision.occurred_at.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        days[day][decision.risk_summary.action] += 1
        entities = placeholders.entities_of(decision)
        for other, seen in events.items():
            if value := entities.get(ENTITY_TERMS[other]):
                seen[value] += 1
                flagged[other, value] += item.is_flagged
    return EntitySummary(
        breakdown=whole,
        first_seen=first.decision.occurred_at if first else None,
        last_seen=latest[0].decision.occurred_at if latest else None,
        days=[Day(start, dict(by_action)) for start, by_action in sorted(days.items())],
        linked={
            other: [Linked(value, n, flagged[other, value]) for value, n in seen.most_common(_MOST_LINKED)]
            for other, seen in events.items()
            if seen
        },
        is_partial=whole.total > len(latest),
    )
