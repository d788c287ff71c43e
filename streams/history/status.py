"""How far the history has got."""

from typing import Any, NamedTuple

from streams.history.importing import is_import_due

_CURRENT_WITHIN_S = 10


class Status(NamedTuple):
    behind_s: float | None
    """0 when it is current. None if it has never read the topic."""
    behind_records: int | None
    """As last seen by the process that reads the topic."""
    is_importing: bool
    """It has not yet taken in all that the store held before it."""
    problem: str | None


def status_of(reached: dict[str, Any], now_s: float, problem: str | None) -> Status:
    """`reached` is the table `progress`, or as much of it as is known."""
    topic = reached.get("topic") or {}
    behind_s = now_s - topic["up_to_s"] if topic.get("up_to_s") else None
    if behind_s is not None and behind_s < _CURRENT_WITHIN_S:
        behind_s = 0
    if problem is None and behind_s != 0 and reached.get("lease", {}).get("until_s", 0) < now_s:
        problem = "no process reads decisions into the history; start `fraudstream history`, or the API"
    return Status(behind_s, topic.get("behind"), bool(reached) and is_import_due(reached), problem)
