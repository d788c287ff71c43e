"""Which IP addresses are counted, and as what."""

import ipaddress
from functools import lru_cache

_DOCUMENTATION = [
    ipaddress.ip_network(block)
    for block in ("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20")
]
_ORDINARY_FIRST_OCTETS = {str(n) for n in range(1, 224)} - {"10", "100", "127", "169", "172", "192", "198", "203"}


def line_and_subnet(ip: str) -> tuple[str, str] | None:
    """One subscriber's line (an IPv4 address, an IPv6 /64) and its subnet (/24, /48), for a tidy address.

    None for a private or reserved address: behind a misconfigured proxy it would make all users one. The
    documentation ranges act as public, so that examples work.
    """
    if ip.partition(".")[0] in _ORDINARY_FIRST_OCTETS:
        return ip, f"{ip.rpartition('.')[0]}.0/24"
    return _carefully(ip)


@lru_cache(maxsize=4096)
def _carefully(ip: str) -> tuple[str, str] | None:
    address = ipaddress.ip_address(ip)
    is_public = address.is_global and not address.is_multicast and not address.is_reserved
    if not is_public and not any(address in block for block in _DOCUMENTATION):
        return None
    if address.version == 4:
        return ip, f"{ip.rpartition('.')[0]}.0/24"
    number = int(address)
    return f"{ipaddress.IPv6Address(number >> 64 << 64)}/64", f"{ipaddress.IPv6Address(number >> 80 << 80)}/48"
