"""What of a decision can go on an allow or block list."""

from schemas import Decision
from schemas.address import parse_address
from scoring.lists import ListKind
from scoring.signals.network import line_and_subnet
from scoring.signals.providers import is_provider


def listable(decision: Decision) -> dict[ListKind, str]:
    """A mail provider's domain and a private IP address are not offered: one click would shut out everybody."""
    address = parse_address(decision.email or "")
    network = line_and_subnet(decision.ip_address) if decision.ip_address else None
    values: dict[ListKind, str | None] = {
        "email": str(address) if address else None,
        "domain": address.domain if address and not is_provider(address.domain) else None,
        "ip": network[0] if network else None,
        "device": decision.device_fingerprint,
        "card": decision.payment.card_fingerprint if decision.payment else None,
        "user": decision.user_id,
    }
    return {kind: value for kind, value in values.items() if value}
