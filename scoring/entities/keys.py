"""Entity keys: the canonical values by which an event is counted, listed, labelled and found."""

from functools import lru_cache

from schemas import Decision, Signup
from schemas.events import ScoredEvent, Transaction
from schemas.parsing.address import Address, parse_address
from scoring.entities.inbox import canonical_inbox
from scoring.entities.network import line_and_subnet
from scoring.lookups.datasets.mail_providers import is_provider, registrable_domain

EntityKeys = dict[str, str]
"""By the entity's name. An entity that the event lacks is absent."""

ENTITY_NAMES = (
    "user_id",
    "order_id",
    "referrer_id",
    "device_fingerprint",
    "card_fingerprint",
    "phone",  # In E.164.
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


def entity_keys(event: ScoredEvent, address: Address | None, phone: str | None) -> EntityKeys:
    """Placeholders are still among them. `address` and `phone` are the event's own, parsed."""
    ids = {"user_id": event.user_id, "device_fingerprint": event.device_fingerprint, "phone": phone}
    if isinstance(event, Transaction):
        ids |= {"order_id": event.order_id, "card_fingerprint": event.card_fingerprint}
    elif isinstance(event, Signup) and event.referral:
        ids["referrer_id"] = event.referral.referrer_id
    return _keys(ids, address, event.ip_address)


def entity_keys_of_decision(decision: Decision) -> EntityKeys:
    """Placeholders are still among them."""
    ids = {
        "user_id": decision.user_id,
        "device_fingerprint": decision.device_fingerprint,
        "order_id": decision.order_id,
        "card_fingerprint": decision.payment.card_fingerprint if decision.payment else decision.card_fingerprint,
        "phone": decision.normalized_phone,
        "referrer_id": decision.referral.referrer_id if decision.referral else None,
    }
    return _keys(ids, parse_address(decision.email or ""), decision.ip_address)


def _keys(ids: dict[str, str | None], address: Address | None, ip: str | None) -> EntityKeys:
    keys = {name: value for name, value in ids.items() if value}
    if address:
        keys |= _address_keys(address)
    if ip and (network := line_and_subnet(ip)):
        keys["ip_address"], keys["subnet"] = network
    return keys


@lru_cache(maxsize=4096)
def _address_keys(address: Address) -> EntityKeys:
    domain = registrable_domain(address.domain)
    keys = {"email": canonical_inbox(address), "email_spelling": str(address), "email_domain": domain}
    return keys if is_provider(address.domain) else keys | {"private_domain": domain}
