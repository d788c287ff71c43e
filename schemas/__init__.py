"""Models of everything that crosses the wire, and the reading of untidy input."""

from schemas.alerts import Alert, AttackWaveAlert, DailyDigestAlert, DecisionAlert
from schemas.dead_letters import DeadLetter
from schemas.decisions import Decision
from schemas.errors import EventRejected, FraudstreamError
from schemas.events import CustomEvent, Feedback, Ignored, Login, Order, PaymentFailed, Signup
from schemas.reading import Event, read_event

__all__ = [
    "Alert",
    "AttackWaveAlert",
    "CustomEvent",
    "DailyDigestAlert",
    "DeadLetter",
    "Decision",
    "DecisionAlert",
    "Event",
    "EventRejected",
    "Feedback",
    "FraudstreamError",
    "Ignored",
    "Login",
    "Order",
    "PaymentFailed",
    "Signup",
    "read_event",
]
