"""The one inbox behind the many spellings of an address."""

import re
from functools import lru_cache

from schemas.address import Address
from scoring.signals.providers import FASTMAIL_DOMAINS, YAHOO_DOMAINS

_OTHER_NAMES = {
    "gmail.com": "googlemail.com",
    "protonmail.com": "proton.me pm.me",
    "yandex.ru": "yandex.com yandex.by yandex.kz yandex.ua ya.ru",
}
_MISSPELLINGS = {
    "gmail.com": "gamil.com gmai.com gmaill.com gmailm.com gmailo.com gmailyhoo.com gmali.com gmial.com gmil.com "
    "yahoogmail.com",
    "outlook.com": "putlook.com",
}
_MEANT = {
    written: meant
    for table in (_OTHER_NAMES, _MISSPELLINGS)
    for meant, spellings in table.items()
    for written in spellings.split()
}
# None of these endings is a top-level domain, so each can only be a slip of the finger.
_MISTYPED_COM = re.compile(r"(?:\.com)*\.(?:c[b-fh-z]m|co[ln]|[dsvx]o[mn]|comm{1,3}|comn|clam|colm|comcom)$")
_DIGITS_BEFORE_GMAIL = re.compile(r"\d+gmail?\.com")


def canonical_inbox(address: Address) -> str:
    """One spelling for all the addresses that reach an inbox, or were meant to.

    It is a key for matching only. Typos are repaired, and `gmial.com` is somebody else's domain: never look it up,
    write to it, or check it against a list in place of the address as given.
    """
    domain, user = _home(address.domain)
    local = user or _without_tag(address.local, domain)
    return f"{local.replace('.', '') if domain == 'gmail.com' else local}@{domain}"


def is_alias(address: Address) -> bool:
    """Whether the address carries a tag of its provider's kind: `+tag`, Yahoo's `-tag` or a Fastmail subdomain."""
    domain, user = _home(address.domain)
    return bool(user) or _without_tag(address.local, domain) != address.local


def _without_tag(local: str, domain: str) -> str:
    return local.partition("-" if domain in YAHOO_DOMAINS else "+")[0] or local


@lru_cache(maxsize=8192)
def _home(domain: str) -> tuple[str, str | None]:
    """The domain that holds the inbox, and the user's name if the domain itself tells it."""
    domain = _MISTYPED_COM.sub(".com", domain)
    if _DIGITS_BEFORE_GMAIL.fullmatch(domain):
        return "gmail.com", None
    user, _, parent = domain.partition(".")
    return (parent, user) if parent in FASTMAIL_DOMAINS else (_MEANT.get(domain, domain), None)
