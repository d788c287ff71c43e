"""The syntax of an email address."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from email_validator import EmailNotValidError, validate_email

MAX_ADDRESS_LENGTH = 254
_PLAIN_LOCAL_PART = re.compile(r"[a-z0-9_+-]+(?:\.[a-z0-9_+-]+)*")
# Until 2009, NTT Docomo and au gave out names with a dot at the end or several in a row. They still take mail.
_LOOSE_DOTS_DOMAINS = frozenset({"docomo.ne.jp", "ezweb.ne.jp", "au.com"})
_LOOSE_DOTS_LOCAL_PART = re.compile(r"[a-z0-9_+-][a-z0-9_+.-]*")


class Address(NamedTuple):
    """A well-formed address, in lower case. The domain is IDNA-encoded."""

    local: str
    domain: str

    @property
    def untagged(self) -> str:
        """The local part up to its first `+`, unless it starts with one."""
        return self.local.partition("+")[0] or self.local

    @property
    def has_loose_dots(self) -> bool:
        """Whether this is one of the Japanese carriers' old addresses, which break the standard's rule on dots."""
        return (
            self.domain in _LOOSE_DOTS_DOMAINS
            and (".." in self.local or self.local.endswith("."))
            and _LOOSE_DOTS_LOCAL_PART.fullmatch(self.local) is not None
        )

    def __str__(self) -> str:
        return f"{self.local}@{self.domain}"


@lru_cache(maxsize=4096)  # Reading an event and scoring it both ask.
def parse_address(text: str) -> Address | None:
    """Split an address, or return None if it is malformed. Makes no network request."""
    local, _, domain = text.strip().lower().rstrip(".").rpartition("@")
    if not local or len(local) + len(domain) >= MAX_ADDRESS_LENGTH:
        return None
    # The validator is slow, so it sees each domain once and only the unusual local parts.
    ascii_domain = _ascii_domain(domain)
    if ascii_domain is None:
        return None
    if not _PLAIN_LOCAL_PART.fullmatch(local) and not Address(local, ascii_domain).has_loose_dots:
        try:
            local = validate_email(f"{local}@gmail.com", check_deliverability=False, allow_quoted_local=True).local_part
        except EmailNotValidError:
            return None
    return Address(unicodedata.normalize("NFC", local), ascii_domain)


@lru_cache(maxsize=8192)
def _ascii_domain(domain: str) -> str | None:
    try:
        return validate_email(f"a@{domain}", check_deliverability=False, test_environment=True).ascii_domain
    except EmailNotValidError:
        return None
