"""The countries of the synthetic population, with their names and networks."""

import tomllib
from dataclasses import dataclass
from functools import cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from random import Random

Network = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Country:
    code: str
    currency: str
    utc_offset_h: float
    home: list[Network]
    home_v6: list[Network]
    carrier: list[Network]
    providers: list[str]
    first_names: list[str]
    last_names: list[str]


@cache
def countries() -> list[Country]:
    """Each country, repeated by its weight, so that a uniform choice follows the population."""
    table = tomllib.loads(Path(__file__).with_name("countries.toml").read_text(encoding="utf-8"))
    weighted = []
    for code, row in table.items():
        home, home_v6, carrier = (networks(row.get(kind, "")) for kind in ("home", "home_v6", "carrier"))
        providers, first, last = (row[kind].split() for kind in ("providers", "first", "last"))
        country = Country(code, row["currency"], row["utc_offset_h"], home, home_v6, carrier, providers, first, last)
        weighted += [country] * row["weight"]
    return weighted


def networks(blocks: str) -> list[Network]:
    return [ip_network(block) for block in blocks.split()]


def ip_in(rng: Random, blocks: list[Network]) -> str:
    block = rng.choice(blocks)
    return str(block[rng.randrange(1, block.num_addresses - 1)])


def network_around(ip: str, prefix: int) -> list[Network]:
    return [ip_network((ip, prefix), strict=False)]
