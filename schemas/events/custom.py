from typing import Annotated

from schemas.events.base import EventType, Transaction
from schemas.parsing import readers
from schemas.parsing.lenient import ReadBy


class CustomEvent(Transaction):
    """An event of a type that the policy declares under `event_types`."""

    topic_role = "events"
    selected_by = ()

    type: Annotated[EventType, ReadBy(readers.read_type_name)]

    @property
    def selectors(self) -> tuple[str, ...]:
        return (self.type,)
