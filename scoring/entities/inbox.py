"""The one inbox behind the many spellings of an address."""

from functools import lru_cache

from schemas.parsing.address import Address, parse_address
from scoring.entities.typos import suggested_address
from scoring.lookups.datasets.mail_providers import FASTMAIL_DOMAINS, YAHOO_DOMAINS

_OTHER_NAMES = {
    "gmail.com": "googlemail.com",
    "protonmail.com": "proton.me pm.me",
    "yandex.ru": "yandex.com yandex.by yandex.kz yandex.ua ya.ru",
}
_MAIN_NAME = {other: main for main, others in _OTHER_NAMES.items() for other in others.split()}


def canonical_inbox(address: Address) -> str:
    """One spelling for all the addresses that reach an inbox. It is a key for matching, not an address to write to."""
    domain, user = _home(address.domain)
    local = user or _without_tag(address.local, domain)
    return f"{local.replace('.', '') if domain == 'gmail.com' else local}@{domain}"


def repaired_inbox(email: str | None) -> str | None:
    """For a mistyped address, the inbox that it resembles, under which the first release filed it.

    That inbox is somebody else's. Use this only to find or undo what was filed there.
    """
    address = parse_address(email or "")
    suggested = suggested_address(address) if address else None
    return canonical_inbox(suggested) if suggested else None


def is_alias(address: Address) -> bool:
    """Whether the address carries a tag of its provider's kind: `+tag`, Yahoo's `-tag` or a Fastmail subdomain."""
    domain, user = _home(address.domain)
    return bool(user) or _without_tag(address.local, domain) != address.local


def _without_tag(local: str, domain: str) -> str:
    return local.partition("-" if domain in YAHOO_DOMAINS else "+")[0] or local


@lru_cache(maxsize=8192)
def _home(domain: str) -> tuple[str, str | None]:
    """The domain that holds the inbox, and the user's name if the domain itself tells it."""
    user, _, parent = domain.partition(".")
    return (parent, user) if parent in FASTMAIL_DOMAINS else (_MAIN_NAME.get(domain, domain), None)
