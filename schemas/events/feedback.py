from typing import Annotated, Literal

from schemas.events.base import BaseEvent, EventType, Id, Label, OptionalId, Text
from schemas.parsing import readers
from schemas.parsing.lenient import ReadBy


class Feedback(BaseEvent):
    """A verdict on an event that was, or will be, scored."""

    type: Literal["feedback"] = "feedback"
    target_event_id: Id
    label: Annotated[Label, ReadBy(readers.read_choice("fraud", "legit"))]
    target_event_type: Annotated[EventType | None, ReadBy(readers.read_choice("signup", "order", "payment"))] = None
    """Needed when events of two types share the id."""
    reviewer: OptionalId = None
    note: Text = None
