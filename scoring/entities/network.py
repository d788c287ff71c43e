"""Which IP addresses are counted, and as what."""

import ipaddress
from functools import lru_cache

from schemas.parsing.ip_ranges import is_public

_ORDINARY_FIRST_OCTETS = {str(n) for n in range(1, 224)} - {"10", "100", "127", "169", "172", "192", "198", "203"}


def line_and_subnet(ip: str) -> tuple[str, str] | None:
    """One subscriber's line (an IPv4 address, an IPv6 /64) and its subnet (/24, /48), for a tidy address.

    None for a private or reserved address: behind a misconfigured proxy it would make all users one.
    """
    if ip.partition(".")[0] in _ORDINARY_FIRST_OCTETS:
        return ip, f"{ip.rpartition('.')[0]}.0/24"
    return _carefully(ip)


@lru_cache(maxsize=4096)
def _carefully(ip: str) -> tuple[str, str] | None:
    if not is_public(ip):
        return None
    address = ipaddress.ip_address(ip)
    if address.version == 4:
        return ip, f"{ip.rpartition('.')[0]}.0/24"
    number = int(address)
    return f"{ipaddress.IPv6Address(number >> 64 << 64)}/64", f"{ipaddress.IPv6Address(number >> 80 << 80)}/48"


def block_of(subnet: str) -> str:
    """The /16 or /32 around a subnet from `line_and_subnet`. That is about what one provider uses for one region."""
    if ":" in subnet:
        return ":".join(group or "0" for group in subnet.split(":")[:2]) + "::/32"
    return subnet.rsplit(".", 2)[0] + ".0.0/16"
