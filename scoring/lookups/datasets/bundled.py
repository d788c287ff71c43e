"""The data that comes with the installed packages."""

import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import disposable_email_domains
import iptocc
from iporigin.core import dataset  # type: ignore[attr-defined]

from scoring.lookups.datasets.lists import Networks, ip_number

DISPOSABLE_DOMAINS: frozenset[str] = frozenset(disposable_email_domains.blocklist) | {"tempmail.com", "disposable.com"}

_KINDS = {"hosting": "datacenter", "cdn": "datacenter", "bot": "datacenter", "vpn": "vpn", "tor": "tor"}
_RELAY = "Apple Private Relay"
_LEASES_TO_HOMES = "Cogent"
# One host's feed claims these.
_DOCUMENTATION = Networks.parse("192.0.2.0/24 198.51.100.0/24 203.0.113.0/24 2001:db8::/32")
# Iliad Italia's home and mobile lines (AS29447) are registered in France, to its sister company Scaleway.
_ILIAD_ITALIA = Networks.parse("37.160.0.0/14 78.208.0.0/13 81.56.0.0/15 83.158.0.0/16 2a01:e09::/32 2a01:e10::/30")
# Ranges in which a hosting company serves consumers and rents out no machines, by that company.
_CONSUMERS = {
    "Scaleway": _ILIAD_ITALIA,
    "OVHcloud": Networks.parse("109.190.0.0/16 151.127.0.0/16 2001:41d0:fc00::/38"),  # OVH Télécom's DSL and fibre.
    "Google": Networks.parse("162.120.128.0/17 2605:ef80::/32 2606:40::/32"),  # Google's VPN for phones (AS36492).
}


def kind_and_provider(version: int, number: int) -> tuple[str, str] | None:
    # The table behind `iporigin.classify`, which spends nine tenths of its time on parsing the address again.
    found = dataset().find(number, version)  # type: ignore[no-untyped-call]
    if found is None or _DOCUMENTATION.holds(version, number):
        return None
    provider, kind = found
    if provider == _LEASES_TO_HOMES or kind not in _KINDS:
        return None
    if provider in _CONSUMERS and _CONSUMERS[provider].holds(version, number):
        return None
    return "relay" if provider == _RELAY else _KINDS[kind], provider


def registered_country(ip: str) -> str | None:
    return "IT" if _ILIAD_ITALIA.holds(*ip_number(ip)) else iptocc.country_code(ip)


def _since_install_s(package: ModuleType) -> float:
    return time.time() - Path(str(package.__file__)).stat().st_mtime


# Only iporigin says when its data was built. The others are at least as old as their installation.
AGES_S: dict[str, Callable[[], float | None]] = {
    "iporigin": lambda: time.time() - dataset().built_at,  # type: ignore[no-untyped-call]
    "iptocc": lambda: _since_install_s(iptocc),
    "disposable-email-domains": lambda: _since_install_s(disposable_email_domains),
}
