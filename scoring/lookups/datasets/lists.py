"""Lists of domains and of networks, as people publish them."""

import logging
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from ipaddress import (
    IPv4Address,
    IPv4Network,
    IPv6Address,
    IPv6Network,
    ip_address,
    ip_network,
    summarize_address_range,
)
from socket import AF_INET, AF_INET6, inet_pton
from typing import Self, TypeVar

from scoring.lookups.datasets.list_formats import Row, read_rows

_T = TypeVar("_T")
_Address = IPv4Address | IPv6Address
_Network = IPv4Network | IPv6Network

_MAX_DOMAIN = 253
_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.)+[a-z][a-z0-9-]{1,62}")
_DOMAIN_KEYS = frozenset({"domain", "domains"})
_NETWORK_KEYS = frozenset(
    """
    cidr cidrs ip ips ipaddress address addresses ipv6addresses exitaddresses network networks range ranges
    prefix prefixes ipprefix ipv4prefix ipv6prefix ipv4cidrs ipv6cidrs addressprefixes
    """.split()  # noqa: SIM905
)
# A proxy: `1.2.3.4:80` or `[::1]:80`, perhaps as a URL, or with a user and a password after it.
_WITH_PORT = re.compile(r"(?:\w+://(?:[^@]*@)?)?(?:(?P<v4>\d+\.[\d.]+)|\[(?P<v6>[\w:.]+)\])(?::\d+(?::.*)?)?/?")
_PADDED = re.compile(r"\d{3}(?:\.\d{3}){3}")
# Tor's `exit-addresses` describes each relay in several lines, of which only this one holds an address.
_TOR_EXIT = "ExitAddress"
_TOR_OTHERS = frozenset({"@type", "Downloaded", "ExitNode", "Published", "LastStatus"})
# Two addresses that are further apart than an IPv4 /8 or an IPv6 /16 are not taken for the columns of a range.
_WIDEST_COLUMNS = {4: 2**24, 6: 2**112}

log = logging.getLogger(__name__)


def ip_number(ip: str) -> tuple[int, int]:
    """An address as `(version, number)`, ten times as fast as `ipaddress`."""
    return (6, int.from_bytes(inet_pton(AF_INET6, ip))) if ":" in ip else (4, int.from_bytes(inet_pton(AF_INET, ip)))


class Networks:
    """Merged ranges, searched by bisection."""

    def __init__(self, networks: Iterable[IPv4Network | IPv6Network]) -> None:
        # Starts and ends alternate, so an address is inside when an odd number of edges lie at or before it.
        self._edges: dict[int, list[int]] = {4: [], 6: []}
        for version, start, size in sorted((n.version, int(n.network_address), n.num_addresses) for n in networks):
            edges = self._edges[version]
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], start + size)
            else:
                edges += (start, start + size)

    @classmethod
    def parse(cls, text: str) -> Self:
        """From CIDR ranges with white space between them."""
        return cls(map(ip_network, text.split()))

    def holds(self, version: int, number: int) -> bool:
        return bisect_right(self._edges[version], number) % 2 == 1


def read_networks(content: bytes, name: str = "A list") -> Networks:
    """Raises `ValueError` for anything but a list of IPs. Lines that are left out are logged under `name`."""
    rows = [
        Row(position, words[1:] if words[0] == _TOR_EXIT and len(words) > 1 else words)
        for position, words in read_rows(content, _NETWORK_KEYS)
        if words[0] not in _TOR_OTHERS
    ]
    entries = _entries(_with_range_columns_joined(rows, name), _networks, "IP addresses or CIDR ranges", name)
    return Networks(network for entry in entries for network in entry)


def read_domains(content: bytes, name: str = "A list") -> frozenset[str]:
    """Raises `ValueError` for anything but a list of domains. Lines that are left out are logged under `name`."""
    return frozenset(_entries(read_rows(content, _DOMAIN_KEYS), _domain, "domains", name))


def _domain(word: str) -> str:
    domain = word.lower().lstrip("*@.").rstrip(".")
    if len(domain) <= _MAX_DOMAIN and _DOMAIN.fullmatch(encoded := domain.encode("idna").decode()):
        return encoded
    raise ValueError(word)


def _networks(word: str) -> list[_Network]:
    if proxy := _WITH_PORT.fullmatch(word):
        return [ip_network(_address(proxy["v4"] or proxy["v6"]).packed)]
    if "/" in word:
        return [ip_network(word, strict=False)]
    first, dash, last = word.partition("-")
    if not dash:
        return [ip_network(_address(word).packed)]
    ends = _address(first), _address(last)
    if ends[0].version != ends[1].version:
        raise ValueError(word)
    return list(summarize_address_range(*ends))


def _address(word: str) -> _Address:
    if _PADDED.fullmatch(word):
        word = ".".join(str(int(part)) for part in word.split("."))
    address = ip_address(word)
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address


def _with_range_columns_joined(rows: list[Row], name: str) -> list[Row]:
    """Rows that start with two addresses are ranges, provided that every such row can be one."""
    several = {row.position: row.words for row in rows if _start_with_addresses(row.words, 2)}
    for position, words in several.items():
        if not _is_range(words):
            message = "%s: line %d has several addresses that are no range, so only the first of each line is used"
            log.warning(message, name, position)
            return rows
    return [Row(row.position, ["-".join(row.words[:2])]) if row.position in several else row for row in rows]


def _is_range(words: list[str]) -> bool:
    first, last = _address(words[0]), _address(words[1])
    if first.version != last.version or _start_with_addresses(words, 3):
        return False
    return 0 <= int(last) - int(first) < _WIDEST_COLUMNS[first.version]


def _start_with_addresses(words: list[str], count: int) -> bool:
    if len(words) < count:
        return False
    try:
        for word in reversed(words[:count]):
            _address(word)
    except ValueError:
        return False
    return True


def _entries(rows: list[Row], read: Callable[[str], _T], what: str, name: str) -> list[_T]:
    """Raises `ValueError` unless half of the rows can be read, so that an error page never replaces a list."""
    entries, unreadable = [], []
    for position, words in rows:
        try:
            entries.append(read(words[0]))
        except ValueError:
            unreadable.append(position)
    if not rows:
        raise ValueError("it is empty")
    if 2 * len(entries) < len(rows):
        raise ValueError(f"it is not a list of {what}; line {unreadable[0]} is the first that does not start with one")
    if unreadable and unreadable[0] == rows[0].position and not any(map(str.isdigit, rows[0].words[0])):
        del unreadable[0]  # A header.
    if unreadable:
        # By number, since a line may hold a proxy's password.
        log.warning(
            "%s: left out %d unreadable lines, of which line %d is the first", name, len(unreadable), unreadable[0]
        )
    return entries
