"""Where the request came from."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule


@rule()
def vpn_or_proxy(facts: Facts, limits: Limits) -> Hit | None:
    """The IP is a VPN, a proxy or a Tor exit. iCloud Private Relay is none of them."""
    signals = facts.signals
    for kind, is_of_kind in (("Tor exit", signals.is_tor), ("VPN", signals.is_vpn), ("proxy", signals.is_proxy)):
        if is_of_kind:
            return f"The IP address is a {kind}", {"provider": signals.ip_provider}
    return None


@rule()
def datacenter_ip(facts: Facts, limits: Limits) -> Hit | None:
    """The IP belongs to a hosting company."""
    if facts.signals.is_datacenter:
        return "The IP address belongs to a datacenter", {"provider": facts.signals.ip_provider}
    return None
