"""What the last form did. Its redirect carries this in the query, and the next page says it once."""

from collections.abc import Mapping
from typing import NamedTuple

from streams.dashboard.refs import read_refs

PARAMETERS = ("done", "count", "skipped", "batch", "held")


class Outcome(NamedTuple):
    changed: int
    skipped: int
    batch_id: str | None
    """The verdicts that can be undone."""
    held: list[str]
    """The refs of events that were marked legitimate, and whose customers a label still holds."""


def outcome_in(query: Mapping[str, str]) -> Outcome:
    def number(name: str, default: int) -> int:
        text = query.get(name, "")
        return int(text) if text.isdecimal() and len(text) < 7 else default

    held = [ref.hex() for ref in read_refs(query.get("held", "").split("-"))]
    return Outcome(number("count", 1), number("skipped", 0), query.get("batch"), held)
