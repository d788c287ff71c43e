import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import model_validator
from pydantic_core import PydanticCustomError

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


def _read_revision(value: Any) -> int:
    number = readers.read_number(value)
    if not isinstance(number, int) or number < 1:
        raise readers.Unreadable("not a whole number from 1")
    return number


class Feedback(BaseEvent):
    """A verdict on an event that was, or will be, scored."""

    topic_role = "feedback"
    needs_one_of = ("label", "withdraws_batch_id")
    must_be_readable = ("label", "entities", "seen_revision", "target_seen_at", "verdict_batch_id")

    type: Literal["feedback"] = "feedback"
    target_event_id: Id
    """The `event_id` of the event that was reviewed."""
    label: Annotated[
        Label | None,
        ReadBy(readers.read_choice("fraud", "legit")),
        AlsoCalled("event_label is_fraud fraud_label is_fraudulent fraud fraud_flag fraudulent review_label"),
    ] = None
    """`fraud` or `legit`."""
    target_event_type: Annotated[EventType | None, ReadBy(readers.read_type_name)] = None
    """Its decision's `event_type`. Needed when events of two types share the id."""
    entities: Annotated[list[LabelledEntity] | None, ReadBy(_read_entities)] = None
    """Which of the event's entities a verdict of fraud labels, such as `[card, device]`. Default: all. `[]`: none."""
    reviewer: OptionalId = None
    """Who gave the verdict."""
    note: Text = None
    """Why."""
    seen_revision: Annotated[int | None, ReadBy(_read_revision)] = None
    """The target's `revision` that the reviewer saw. If its review has changed since, the feedback changes nothing."""
    target_seen_at: Annotated[datetime | None, ReadBy(readers.read_time)] = None
    """When the reviewer saw the target. Like `seen_revision`, but it also covers the other events of a payment."""
    verdict_batch_id: OptionalId = None
    """The batch that the verdict belongs to, by which it can be withdrawn."""
    withdraws_batch_id: OptionalId = None
    """In place of `label`: take back that batch's verdict on the target. The batch then takes no more verdicts."""

    @model_validator(mode="after")
    def _gives_or_withdraws(self) -> Self:
        # Release 0.1 would take a withdrawal with a label for a verdict. Without one, it refuses it.
        if self.label and self.withdraws_batch_id:
            raise PydanticCustomError("invalid_field", "a withdrawal has no label; send label or withdraws_batch_id")
        return self
