"""How a replay takes features out of the engine."""

from typing import Protocol

from schemas import Decision
from schemas.events import ScoredEvent
from scoring.features.facts import Facts


class Observer(Protocol):
    def needs_decision(self, event: ScoredEvent) -> bool:
        """If not, the event is only counted in its tables, which costs far less. Feedback cannot find it then."""

    def observe(self, facts: Facts, decision: Decision) -> None:
        """Called with each first decision, and all that it was made from."""
