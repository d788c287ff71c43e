"""What of a decision can go on an allow or block list."""

from schemas import Decision
from schemas.parsing.address import parse_address
from scoring.entities.keys import EntityKeys
from scoring.lists import ListKind
from scoring.lookups.datasets.mail_providers import is_provider


def listable(decision: Decision, entities: EntityKeys) -> dict[ListKind, str]:
    """A mail provider's domain, a private IP address and a placeholder are not offered: everybody shares them."""
    address = parse_address(decision.email or "") if "email" in entities else None
    values: dict[ListKind, str | None] = {
        "email": str(address) if address else None,
        "domain": address.domain if address and not is_provider(address.domain) else None,
        "phone": entities.get("phone"),
        "ip": entities.get("ip_address"),
        "device": entities.get("device_fingerprint"),
        "card": entities.get("card_fingerprint"),
        "user": entities.get("user_id"),
    }
    return {kind: value for kind, value in values.items() if value}
