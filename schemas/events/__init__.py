"""The events that a company sends, one type a file."""

from schemas.events.base import BaseEvent, EventType, Ignored, Label, Purchase, ScoredEvent, Scores
from schemas.events.feedback import Feedback
from schemas.events.order import Order
from schemas.events.payment_failed import PaymentFailed
from schemas.events.signup import Referral, ReferralKind, Signup

__all__ = [
    "BaseEvent",
    "EventType",
    "Feedback",
    "Ignored",
    "Label",
    "Order",
    "PaymentFailed",
    "Purchase",
    "Referral",
    "ReferralKind",
    "ScoredEvent",
    "Scores",
    "Signup",
]
