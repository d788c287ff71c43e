from typing import Annotated, Literal

from schemas.events.base import BaseEvent, EventType, Id, Label, OptionalId, Text
from schemas.parsing import readers
from schemas.parsing.lenient import AlsoCalled, ReadBy


class Feedback(BaseEvent):
    """A verdict on an event that was, or will be, scored."""

    topic_role = "feedback"

    type: Literal["feedback"] = "feedback"
    target_event_id: Id
    """The `event_id` of the event that was reviewed."""
    label: Annotated[
        Label,
        ReadBy(readers.read_choice("fraud", "legit")),
        AlsoCalled("event_label is_fraud fraud_label is_fraudulent fraud fraud_flag fraudulent review_label"),
    ]
    """`fraud` or `legit`."""
    target_event_type: Annotated[EventType | None, ReadBy(readers.read_type_name)] = None
    """Its decision's `event_type`. Needed when events of two types share the id."""
    reviewer: OptionalId = None
    """Who gave the verdict."""
    note: Text = None
    """Why."""
