"""The fields and metadata keys that a history's events have."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from schemas.events import ScoredEvent
from schemas.parsing.lenient import LenientModel
from scoring.features.table_inputs import value_at

_DEEPEST = 3
LONGEST_NAME = 100
_NUMBERS_AT_LEAST = 0.95


def column_names(events: Sequence[ScoredEvent]) -> list[str]:
    """The path of each single value, most common first."""
    counts = Counter(path for event in events for path in _paths(event.field_values, "", _DEEPEST))
    return sorted(counts, key=lambda path: (-counts[path], path))


def has_value(events: Sequence[ScoredEvent], path: str) -> bool:
    """Whether any of them has a single value there."""
    return any(isinstance(value_at(event.field_values, path), str | int | float) for event in events)


def holds_numbers(events: Sequence[ScoredEvent], path: str) -> bool:
    """Text that spells a number counts, as it does in a table."""
    values = [value for event in events if (value := value_at(event.field_values, path)) not in (None, "")]
    return sum(map(_is_number, values)) >= _NUMBERS_AT_LEAST * len(values)


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, bool)


def _paths(fields: Mapping[str, Any], prefix: str, depth: int) -> Iterator[str]:
    for name, value in fields.items():
        if value is None or "." in name or len(prefix + name) > LONGEST_NAME:
            continue
        if isinstance(value, str | int | float):
            yield prefix + name
        elif depth > 1 and isinstance(value, LenientModel | dict):
            inner = value.field_values if isinstance(value, LenientModel) else value
            yield from _paths(inner, f"{prefix}{name}.", depth - 1)
