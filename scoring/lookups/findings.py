"""What the engine asks the look-ups, and what they answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from schemas.events import ScoredEvent
from schemas.parsing.address import Address


@dataclass(frozen=True, slots=True)
class Subject:
    """The parts of one event that are worth asking about."""

    address: Address | None = None
    ip: str | None = None
    """Only ever a public address."""
    phone: str | None = None
    """In E.164."""
    user_agent: str | None = None
    scored: frozenset[str] = frozenset()
    """Which of `email`, `ip` and `phone` came with an IPQS score, and so cost no request."""
    event: ScoredEvent | None = None
    """For any other field. None when nothing is to be asked."""


class Answer(NamedTuple):
    value: dict[str, Any]
    """JSON that holds no address or number of the person."""
    keep_s: float
    """Zero for an answer that must not be cached."""


@dataclass(slots=True)
class Findings:
    """None always means unknown."""

    late: bool = False
    """A look-up was still under way when the budget ran out."""
    takes_mail: bool | None = None
    disposable_mail_host: str | None = None
    """The domain's mail host, when it belongs to a throwaway service."""
    registered_at: datetime | None = None
    ip_country_code: str | None = None
    is_vpn: bool | None = None
    is_proxy: bool | None = None
    is_tor: bool | None = None
    is_datacenter: bool | None = None
    smtp_valid: bool | None = None
    smtp_deliverable: bool | None = None
    catch_all: bool | None = None
    ipqs_scores: dict[str, int] = field(default_factory=dict)
    """By `email`, `ip` and `phone`."""
    ipqs_details: dict[str, dict[str, Any]] = field(default_factory=dict)
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By name, those of the providers that have no field here. An unknown one is absent."""


class Lookups(Protocol):
    async def gather(self, subjects: Sequence[Subject], budget_s: float | None) -> list[Findings]:
        """One answer per subject, within `budget_s`, or with None once every look-up has met its own deadline.

        Raises nothing but `StoreUnavailable`.
        """
