"""Where the request came from."""

from scoring.facts import Facts
from scoring.rules.registry import Hit, Limits, rule


@rule()
def vpn_or_proxy(facts: Facts, limits: Limits) -> Hit | None:
    """The IP is a VPN, a proxy or a Tor exit. iCloud Private Relay is none of them."""
    signals = facts.signals
    kind = "Tor exit" if signals.is_tor else "VPN" if signals.is_vpn else "proxy" if signals.is_proxy else None
    return (f"The IP address is a {kind}", {"provider": signals.ip_provider}) if kind else None


@rule()
def datacenter_ip(facts: Facts, limits: Limits) -> Hit | None:
    """The IP belongs to a hosting company."""
    if facts.signals.is_datacenter:
        return "The IP address belongs to a datacenter", {"provider": facts.signals.ip_provider}
    return None
