"""Which IP addresses can be a customer's."""

import ipaddress

_DOCUMENTATION = [
    ipaddress.ip_network(block)
    for block in ("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20")
]


def is_public(ip: str) -> bool:
    """False for a private or reserved address. The documentation ranges act as public, so that examples work."""
    address = ipaddress.ip_address(ip)
    if address.is_global and not address.is_multicast and not address.is_reserved:
        return True
    return any(address in block for block in _DOCUMENTATION)
