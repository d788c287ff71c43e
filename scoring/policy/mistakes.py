"""What a check of a policy reports, and how checks read a policy that may have any shape."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rapidfuzz import fuzz, process

KeyPath = tuple[str | int, ...]

MAX_MISTAKES = 100


class Mistake(NamedTuple):
    path: KeyPath
    """Of the value at fault."""
    text: str
    stops_loading: bool = True
    """False where an earlier release accepted the same. Such a policy is refused when new, but loads with a warning."""
    others: tuple[KeyPath, ...] = ()
    """Values that are as much at fault. The first one that a user has set gives the line."""


def unknown(what: str, name: Any, valid: Iterable[str]) -> str:
    shown = shortened(name)
    nearest = process.extractOne(shown, sorted(valid), scorer=fuzz.ratio, processor=str.lower)
    return f"unknown {what} `{shown}`" + (f"; did you mean `{nearest[0]}`?" if nearest else "")


def shortened(value: Any, limit: int = 80) -> str:
    text = str(value)
    return f"{text[:limit]}..." if len(text) > limit else text


def section_of(content: Mapping[str, Any], name: str) -> dict[str, dict[str, Any]]:
    return {key: content[name][key] for key in keys_in(content.get(name)) if isinstance(content[name][key], Mapping)}


def keys_in(value: Any) -> list[str]:
    return list(value) if isinstance(value, Mapping) else []


def items_in(value: Any) -> list[str]:
    if isinstance(value, list):
        return [str(item) for item in value]
    return [value] if isinstance(value, str) else []
