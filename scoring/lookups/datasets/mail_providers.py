"""Which domains hand out mailboxes to unrelated people. Every function takes a lower-case, IDNA-encoded domain."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any


def _read_domains(name: str) -> frozenset[str]:
    lines = Path(__file__).with_name("data").joinpath(name).read_text(encoding="utf-8").splitlines()
    return frozenset(domain for line in lines if not line.startswith("#") for domain in line.split())


FASTMAIL_DOMAINS = _read_domains("fastmail.txt")
YAHOO_DOMAINS = _read_domains("yahoo.txt")
_RELAYS = _read_domains("relays.txt")
_SMS_GATEWAYS = _read_domains("sms_gateways.txt")
# Anybody can register under edu.pl.
_INSTITUTION = re.compile(r"\.(?:edu|gov|mil|(?:ac|edu|gov|sch)\.(?!pl$)[a-z]{2}|k12\.[a-z]{2}\.us)$")
_LISTED = _read_domains("providers.txt")
_WITH_SUBDOMAINS = {name.removeprefix("*.") for name in _LISTED if name.startswith("*.")} | FASTMAIL_DOMAINS | _RELAYS
_EXACT = _LISTED | YAHOO_DOMAINS


@lru_cache(maxsize=8192)
def is_provider(domain: str) -> bool:
    """Whether this is a mail service, an internet provider or a relay, so that sharing it ties nobody together."""
    return domain in _EXACT or not _WITH_SUBDOMAINS.isdisjoint(_with_parents(domain))


@lru_cache(maxsize=8192)
def is_relay(domain: str) -> bool:
    """Whether this is a lasting privacy relay: random names are normal there, and the mail reaches a real person."""
    return not _RELAYS.isdisjoint(_with_parents(domain))


def is_sms_gateway(domain: str) -> bool:
    return domain in _SMS_GATEWAYS


@lru_cache(maxsize=8192)
def is_institution(domain: str) -> bool:
    """Whether its ending is kept for universities, schools or governments. Many countries have no such ending."""
    return _INSTITUTION.search(domain) is not None


@lru_cache(maxsize=8192)
def registrable_domain(domain: str) -> str:
    """The part that someone registered: `shop.co.uk` for `mail.shop.co.uk`. A public suffix is returned as it is."""
    if domain.count(".") < 2:
        return domain  # Most domains end here, so many runs never load the list.
    return _public_suffixes().privatesuffix(domain) or domain


@cache
def _public_suffixes() -> Any:
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList()


def _with_parents(domain: str) -> Iterator[str]:
    while "." in domain:
        yield domain
        domain = domain.partition(".")[2]
