"""The fraud labels that hold a customer, whatever the verdict on the event at hand."""

from collections.abc import Iterable

from schemas import Decision
from scoring import Engine

LABEL_REASONS = "reason:FRAUD_ACCOUNT,LINKED_TO_FRAUD"
"""The filter for decisions that a label counted against."""

_MOST_NAMED = 10


async def still_held(engine: Engine, decisions: Iterable[Decision]) -> list[bytes]:
    """The refs of the first few whose entities have a fraud label in force."""
    held = []
    for decision in decisions:
        if await engine.labels.behind(decision):
            held.append(engine.archive.ref(decision.event_type, decision.event_id))
            if len(held) == _MOST_NAMED:
                break
    return held
