"""Telling an event that comes again from another event under the same id."""

from typing import Any

from schemas import Decision
from schemas.events import ScoredEvent

_ECHOED = (
    *("user_id", "order_id", "email", "ip_address", "device_fingerprint", "user_agent"),
    *("amount", "currency", "billing_country", "metadata"),
)
_REMOVED_IN_TIME = ("ip_address", "metadata")


def differing_fields(event: ScoredEvent, decision: Decision) -> list[str]:
    """The fields in which the event is not the one that was decided, as far as the decision echoes them."""
    pairs: dict[str, tuple[Any, Any]] = {
        name: (getattr(event, name, None), getattr(decision, name)) for name in _ECHOED
    }
    if event.ip_address and decision.ip_address is None:  # Its retention may have ended.
        pairs = {name: pair for name, pair in pairs.items() if name not in _REMOVED_IN_TIME}
    # Release 0.1 echoed none of these.
    later = {"phone": decision.phone, "card_fingerprint": decision.card_fingerprint, **(decision.attributes or {})}
    if decision.payment is None:
        pairs |= {name: (getattr(event, name, None), stored) for name, stored in later.items() if stored is not None}
    referral = getattr(event, "referral", None)
    pairs["referral"] = (referral and referral.referrer_id, decision.referral and decision.referral.referrer_id)
    if payment := decision.payment:
        pairs["card_fingerprint"] = (getattr(event, "card_fingerprint", None), payment.card_fingerprint)
        # A payment's decision also holds what it gained from its order.
        pairs = {name: (given, stored) for name, (given, stored) in pairs.items() if given is not None}
        if payment.customer == event.user_id:
            pairs.pop("user_id", None)
    return [name for name, (given, stored) in pairs.items() if given != stored]
