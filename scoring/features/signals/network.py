"""Where the request came from."""

from typing import Any

from scoring.features.facts import Facts
from scoring.features.signals.registry import RuleLimits, signals
from scoring.lookups.datasets.catalog import IpOrigin, country_name

_UNKNOWN_ORIGIN = IpOrigin()


@signals()
def network(facts: Facts, limits: RuleLimits) -> dict[str, Any]:
    origin, found = facts.origin or _UNKNOWN_ORIGIN, facts.findings
    code = facts.stated_ip_country or found.ip_country_code or origin.country_code
    # Outside services call iCloud Private Relay a VPN, which would penalise ordinary Safari users.
    told = _UNKNOWN_ORIGIN if origin.is_relay else found
    return {
        "is_vpn": _either(origin.is_vpn, told.is_vpn),
        "is_proxy": _either(origin.is_proxy, told.is_proxy),
        "is_tor": _either(origin.is_tor, told.is_tor),
        "is_datacenter": _either(origin.is_datacenter, told.is_datacenter),
        "ip_provider": origin.provider,
        "ip_country_code": code,
        "ip_country": country_name(code) if code else None,
    }


def _either(one: bool | None, other: bool | None) -> bool | None:
    return one if other is None else bool(one or other)
