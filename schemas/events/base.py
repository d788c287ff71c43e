"""The fields that events share, and the base classes from which an event type is declared."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from schemas.parsing import readers
from schemas.parsing.lenient import LenientModel, ReadBy

EventType = Literal["signup", "order", "payment"]
Label = Literal["fraud", "legit"]

Id = Annotated[str, ReadBy(readers.read_id)]
OptionalId = Annotated[str | None, ReadBy(readers.read_id)]
Text = Annotated[str | None, ReadBy(readers.read_text)]
Email = Annotated[str | None, ReadBy(readers.read_email)]
Ip = Annotated[str | None, ReadBy(readers.read_client_ip)]
Country = Annotated[str | None, ReadBy(readers.read_country)]
Amount = Annotated[int | None, ReadBy(readers.read_amount)]
Currency = Annotated[str | None, ReadBy(readers.read_currency)]
Score = Annotated[int | None, ReadBy(readers.read_score), Field(ge=0, le=100)]


class Scores(LenientModel):
    """IPQualityScore fraud scores that the sender has already fetched."""

    email: Score = None
    ip: Score = None
    phone: Score = None


class BaseEvent(LenientModel):
    schema_version: Literal[1] = 1
    event_id: OptionalId = None
    """Unique within the event's type. Without it, one is derived from the record."""
    occurred_at: Annotated[datetime | None, ReadBy(readers.read_time)] = None
    """RFC 3339, or epoch seconds or milliseconds. Without it, the time of arrival counts."""
    metadata: Annotated[dict[str, Any] | None, ReadBy(readers.read_metadata)] = None
    """Anything else. Custom rules can read it, and the decision echoes it."""
    warnings: SkipJsonSchema[tuple[str, ...]] = Field(default=(), exclude=True)
    """What reading left out or changed."""


class ScoredEvent(BaseEvent):
    """An event that gets a decision."""

    event_type: ClassVar[EventType]
    """What its decision calls it."""

    user_id: OptionalId = None
    email: Email = None
    ip_address: Ip = None
    user_agent: Text = None
    device_fingerprint: OptionalId = None

    @property
    def selectors(self) -> tuple[str, ...]:
        """The words by which the `events` of a rule or a table can select this event."""
        return (self.event_type,)


class Purchase(ScoredEvent):
    """An order, or an attempt to pay for one."""

    order_id: OptionalId = None
    amount: Amount = None
    """In minor units: 753 for 7.53 dollars."""
    currency: Currency = None
    billing_country: str | None = None
    ip_country: str | None = None
    card_fingerprint: str | None = None


@dataclass(frozen=True)
class Ignored:
    """Valid input that gets no decision. `kind` is one of a few fixed words, fit for a metric's label."""

    kind: str
    why: str
