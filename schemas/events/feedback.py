import re
from typing import Annotated, Any, Literal, get_args

from schemas.events.base import BaseEvent, EventType, Id, Label, OptionalId, Text
from schemas.parsing import readers
from schemas.parsing.lenient import AlsoCalled, ReadBy

LabelledEntity = Literal["user_id", "email", "phone", "device_fingerprint", "card_fingerprint"]
_ENTITY_OF_WORD = {name: name for name in get_args(LabelledEntity)} | {
    "user": "user_id",
    "account": "user_id",
    "inbox": "email",
    "device": "device_fingerprint",
    "card": "card_fingerprint",
}


def _read_entities(value: Any) -> list[str]:
    """A list of names, or a text of names with commas or spaces between them, as a spreadsheet's cell holds it."""
    words = re.findall(r"\w+", readers.read_text(value)) if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        raise readers.Unreadable("not a list")
    read_word = readers.read_choice(*_ENTITY_OF_WORD)
    return sorted({_ENTITY_OF_WORD[read_word(word)] for word in words})


class Feedback(BaseEvent):
    """A verdict on an event that was, or will be, scored."""

    topic_role = "feedback"
    must_be_readable = ("entities",)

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
    entities: Annotated[list[LabelledEntity] | None, ReadBy(_read_entities)] = None
    """Which of the event's entities a verdict of fraud labels, such as `[card, device]`. Default: all. `[]`: none."""
    reviewer: OptionalId = None
    """Who gave the verdict."""
    note: Text = None
    """Why."""
