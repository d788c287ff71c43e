"""What RDAP and WHOIS have in common."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from functools import cache
from typing import Any, Generic, TypeVar

from scoring.clock import DAY_S, HOUR_S
from scoring.lookups.datasets.mail_providers import registrable_domain
from scoring.lookups.errors import Unanswered

_T = TypeVar("_T")
_FIRST_DOMAIN = datetime(1985, 1, 1, tzinfo=UTC)


class NotRegistered(Exception):
    """The registry has no such domain."""


def top_level(domain: str) -> str:
    return domain.rpartition(".")[2]


def registered_name(domain: str) -> str | None:
    """The name that a registry holds for this domain's owner, such as `shop.co.uk` for `mail.shop.co.uk`.

    None under a private suffix, as in `ana.github.io`: the registry knows only the platform, whose age is not hers.
    """
    if domain.count(".") < 2:
        return domain
    name = registrable_domain(domain)
    return name if name == _registries_suffixes().privatesuffix(domain) else None


@cache
def _registries_suffixes() -> Any:
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList(only_icann=True)


def believable(date: object) -> datetime | None:
    """None for placeholders such as year 1, and for a future date, which would make an old domain look new."""
    if not isinstance(date, datetime):
        return None
    date = date if date.tzinfo else date.replace(tzinfo=UTC)
    return date if _FIRST_DOMAIN.timestamp() <= date.timestamp() <= time.time() + DAY_S else None


class Directory(Generic[_T]):
    """Where a registry's server is. Fetched once a day by one caller for all; a failure keeps the last good copy."""

    def __init__(self, fetch: Callable[[], Awaitable[_T]]) -> None:
        self.known: _T | None = None
        self._fetch = fetch
        self._lock = asyncio.Lock()
        self._due_at = self._failed_at = -float("inf")

    async def get(self) -> _T:
        asked_at = time.monotonic()
        async with self._lock:
            # Those who queued behind a failed attempt share its failure, rather than each repeating it.
            if asked_at >= self._due_at and asked_at > self._failed_at:
                try:
                    self.known, self._due_at = await self._fetch(), asked_at + DAY_S
                except Unanswered:
                    self._failed_at = time.monotonic()
                    if self.known is not None:
                        self._due_at = asked_at + HOUR_S
        if self.known is None:
            raise Unanswered("the registry's server could not be found")
        return self.known
