"""An event's traits: the values that it is counted, listed, marked and found by."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from schemas import Decision, Order, PaymentFailed, Signup
from schemas.address import Address, parse_address
from schemas.events import EventType
from schemas.reading import Scored
from schemas.stripe import StripePayment
from scoring.signals.inbox import canonical_inbox
from scoring.signals.network import line_and_subnet
from scoring.signals.providers import is_provider, registrable_domain

Traits = dict[str, str]

TRAIT_NAMES = (
    "user_id",
    "order_id",
    "referrer_id",
    "device_fingerprint",
    "card_fingerprint",
    "email",  # The canonical inbox.
    "email_spelling",  # The address as typed, in lower case.
    "email_domain",  # Its registrable domain.
    "private_domain",  # The same, unless it is a mail provider's.
    "ip_address",  # An IPv4 address or an IPv6 /64, if public.
    "subnet",
    "ip_host",  # The hosting company, for a datacenter's address.
)
ALIASES = {
    "ip": "ip_address",
    "device": "device_fingerprint",
    "card": "card_fingerprint",
    "inbox": "email",
    "domain": "email_domain",
    "referral.referrer_id": "referrer_id",
}
SCORED_MODELS = (Signup, Order, PaymentFailed, StripePayment)


def kinds_of(event: Scored) -> tuple[str, ...]:
    """What the `events` of a rule or table may call this event. The first is its `event_type`."""
    if isinstance(event, Signup):
        return ("signup", "referral") if event.referral else ("signup",)
    if isinstance(event, Order):
        return ("order",)
    return ("payment", "payment_failed") if isinstance(event, PaymentFailed) or event.failed else ("payment",)


def event_type_of(event: Scored) -> EventType:
    return "signup" if isinstance(event, Signup) else "order" if isinstance(event, Order) else "payment"


def traits_of(fields: Mapping[str, Any], address: Address | None) -> Traits:
    """From the fields of an event or a decision. A trait that it lacks is absent."""
    traits = {
        name: value
        for name in ("user_id", "order_id", "device_fingerprint", "card_fingerprint")
        if (value := fields.get(name))
    }
    if referral := fields.get("referral"):
        traits["referrer_id"] = referral.referrer_id
    if address:
        traits["email"], traits["email_spelling"] = canonical_inbox(address), str(address)
        traits["email_domain"] = registrable_domain(address.domain)
        if not is_provider(address.domain):
            traits["private_domain"] = traits["email_domain"]
    if (ip := fields.get("ip_address")) and (network := line_and_subnet(ip)):
        traits["ip_address"], traits["subnet"] = network
    return traits


def traits_of_decision(decision: Decision) -> Traits:
    card = decision.payment.card_fingerprint if decision.payment else None
    return traits_of(vars(decision) | {"card_fingerprint": card}, parse_address(decision.email or ""))


def field_at(event: Scored, path: str) -> Any:
    """The value at a dotted path such as `metadata.shop.id`, or None."""
    value: Any = event
    for step in path.split("."):
        fields = vars(value) if isinstance(value, BaseModel) else value
        value = fields.get(step) if isinstance(fields, dict) else None
    return value
