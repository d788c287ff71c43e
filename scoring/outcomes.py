"""What the engine answers for each input: the bytes to publish, or why there are none."""

from dataclasses import dataclass
from functools import cached_property

from schemas import Decision, EventRejected, Ignored


@dataclass
class Revision:
    """One stored revision with all that is published beside it. Every repeat has the same bytes."""

    event_id: str
    """The Kafka key of the decision, its alerts and its job."""
    raw: bytes
    """For `fraud.decisions`."""
    alerts: tuple[bytes, ...] = ()
    """For `fraud.alerts`."""
    job: bytes | None = None
    """For `fraud.enrichment`."""

    @cached_property
    def decision(self) -> Decision:
        return Decision.model_validate_json(self.raw)


@dataclass(frozen=True)
class Outcome:
    """Exactly one of `revisions`, `ignored` and `error` is set."""

    revisions: tuple[Revision, ...] = ()
    """Oldest first. An event has more than one when feedback was waiting for it."""
    ignored: Ignored | None = None
    error: EventRejected | None = None
    """The input can never be handled, and belongs in the dead letters."""

    @property
    def decision(self) -> Decision | None:
        return self.revisions[-1].decision if self.revisions else None
