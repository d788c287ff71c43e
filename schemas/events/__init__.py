"""The events that a company sends, one type a file.

Reading, topics, file columns, API bodies, names in conditions, JSON Schema and the reference docs all follow from the
classes in `BUILT_IN_MODELS`.
"""

from collections.abc import Collection

from schemas.events.base import (
    BaseEvent,
    EventType,
    FormEvent,
    Ignored,
    Label,
    Purchase,
    ScoredEvent,
    Scores,
    Transaction,
)
from schemas.events.custom import CustomEvent
from schemas.events.feedback import Feedback
from schemas.events.login import Login
from schemas.events.order import Order
from schemas.events.payment_failed import PaymentFailed
from schemas.events.signup import Referral, ReferralKind, Signup

__all__ = [
    "BUILT_IN_MODELS",
    "BUILT_IN_SELECTORS",
    "BUILT_IN_TYPES",
    "MODELS",
    "SCORED_MODELS",
    "BaseEvent",
    "CustomEvent",
    "EventModel",
    "EventType",
    "Feedback",
    "FormEvent",
    "Ignored",
    "Label",
    "Login",
    "Order",
    "PaymentFailed",
    "Purchase",
    "Referral",
    "ReferralKind",
    "ScoredEvent",
    "Scores",
    "Signup",
    "Transaction",
    "model_of",
]

EventModel = type[ScoredEvent | Feedback]

BUILT_IN_MODELS: dict[str, EventModel] = {
    model.model_fields["type"].default: model for model in (Signup, Order, PaymentFailed, Login, Feedback)
}
"""By the `type` that a record gives."""
MODELS = (*BUILT_IN_MODELS.values(), CustomEvent)
SCORED_MODELS = tuple(model for model in MODELS if issubclass(model, ScoredEvent))

_SCORED = {name: model for name, model in BUILT_IN_MODELS.items() if issubclass(model, ScoredEvent)}
BUILT_IN_TYPES = tuple(model.model_construct(type=name).event_type for name, model in _SCORED.items())
"""The `event_type` of their decisions."""
BUILT_IN_SELECTORS = tuple(word for model in _SCORED.values() for word in model.selected_by)


def model_of(type_name: str, custom_types: Collection[str] = ()) -> EventModel | None:
    """The class that reads a record of this `type`. None if it is neither built in nor one of `custom_types`."""
    return BUILT_IN_MODELS.get(type_name) or (CustomEvent if type_name in custom_types else None)
