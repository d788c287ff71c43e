"""A look-up provider asks one outside service. Caching, single flight and the batch's budget are added around it."""

from typing import Any, NamedTuple, Protocol

from scoring.lookups.findings import Findings, Subject

MINUTE_S, HOUR_S, DAY_S = 60, 3_600, 86_400


class Answer(NamedTuple):
    value: dict[str, Any]
    """JSON that holds no address or number of the person."""
    keep_s: float
    """Zero for an answer that must not be cached."""


class LookupProvider(Protocol):
    name: str

    def key(self, subject: Subject) -> str | None:
        """What is asked about, or None if nothing needs asking. Subjects with one key share one answer."""

    def is_current(self, key: str, value: dict[str, Any]) -> bool:
        """Whether a cached answer may be used. If not, it is asked for again and replaced."""

    def is_paused(self, key: str) -> bool:
        """Whether `ask` is known to be futile for now."""

    async def ask(self, key: str, subject: Subject) -> Answer:
        """Raises `Unanswered`, and never hangs."""

    def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
        """Copy an answer, fresh or cached, into the findings."""


def flag(value: object) -> bool | None:
    """Only a real boolean counts: services send truthy placeholders such as "N/A"."""
    return value if isinstance(value, bool) else None


def add_ip_facts(value: dict[str, Any], findings: Findings) -> None:
    """Several services describe an IP. A flag that one of them raised stays raised."""
    findings.ip_country_code = findings.ip_country_code or value.get("country_code")
    for name in ("is_vpn", "is_proxy", "is_tor", "is_datacenter"):
        if value.get(name) is not None and not getattr(findings, name):
            setattr(findings, name, value[name])
