"""The values under which the tables hold entities and tags."""

import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from scoring.lookups.datasets.lists import ip_number
from scoring.store.keys import Hasher

ENTITY_OF_COLUMN = {
    "user": "user_id",
    "email": "email",
    "phone": "phone",
    "device": "device_fingerprint",
    "card": "card_fingerprint",
    "order": "order_id",
    "referrer": "referrer_id",
}
ALL_EVENTS = 0
"""The tag under which `counts` has every event."""

_IPV4_MAPPED = 0xFFFF << 32


def number(digest: bytes) -> int:
    return int.from_bytes(digest[:8], signed=True)


class Keys:
    def __init__(self, hasher: Hasher) -> None:
        self.hasher = hasher
        self.tag = lru_cache(maxsize=4096)(self.of)

    def of(self, name: str, value: str) -> int:
        """An account has one key as a user, a Stripe customer and a referrer, so that an erasure finds all three."""
        entity = "user_id" if name in ("customer", "referrer") else ENTITY_OF_COLUMN.get(name, name)
        return number(self.hasher.entity(entity, value))


def surge_name(cohort: str, traits: Mapping[str, str]) -> str:
    return repr((cohort, sorted(traits.items())))


def ip_key(ip: str) -> bytes:
    """Sixteen bytes that sort as addresses do, so that a CIDR block is a range."""
    version, value = ip_number(ip)
    return (value if version == 6 else _IPV4_MAPPED | value).to_bytes(16)


def ip_range(network: ipaddress.IPv4Network | ipaddress.IPv6Network) -> tuple[bytes, bytes]:
    return ip_key(str(network.network_address)), ip_key(str(network.broadcast_address))


def domain_key(domain: str) -> bytes:
    """`com.example.mail.`, so that a domain with its subdomains is a range."""
    return ".".join(reversed(domain.split("."))).encode() + b"."


def domain_range(domain: str) -> tuple[bytes, bytes]:
    return domain_key(domain), domain_key(domain) + b"\xff"


def as_bytes(text: str) -> bytes:
    """For users' text, which may hold what PostgreSQL's text may not."""
    return text.encode(errors="replace")
