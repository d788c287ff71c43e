"""A look-up provider asks one outside service. Caching, single flight and the batch's budget are added around it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

from scoring.errors import ConfigurationError
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools


class LookupProvider(ABC):
    """Declare a subclass with `@lookup`. A process that is not offline makes one instance of it, if it is enabled."""

    name: ClassVar[str]
    """Part of its cache keys, and its label in metrics."""

    def __init__(self, tools: LookupTools) -> None:
        self.tools = tools

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return True

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        """The `key` whose cached answer goes when the owner of this address, IP address or phone number is erased."""
        return None

    @abstractmethod
    def key(self, subject: Subject) -> str | None:
        """What is asked about, or None if nothing needs asking. Subjects with one key share one answer."""

    @abstractmethod
    async def ask(self, key: str, subject: Subject) -> Answer:
        """Raises `Unanswered` if the answer is unknown. It must not block, and must end by a deadline of its own."""

    def is_current(self, key: str, value: dict[str, Any]) -> bool:
        """Whether a cached answer may be used. If not, it is asked for again and replaced."""
        return True

    def is_paused(self, key: str) -> bool:
        """Whether `ask` is known to be futile for now."""
        return False

    def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
        """Copy an answer, fresh or cached, into the findings."""
        findings.answers[self.name] = value


PROVIDERS: dict[str, type[LookupProvider]] = {}
_P = TypeVar("_P", bound=type[LookupProvider])


def lookup(provider: _P) -> _P:
    """Declare a look-up provider."""
    if provider.name in PROVIDERS:
        raise ConfigurationError(f"there are two look-ups named {provider.name}")
    PROVIDERS[provider.name] = provider
    return provider


def flag(value: object) -> bool | None:
    """Only a real boolean counts: services send truthy placeholders such as "N/A"."""
    return value if isinstance(value, bool) else None


def add_ip_facts(value: dict[str, Any], findings: Findings) -> None:
    """Several services describe an IP. A flag that one of them raised stays raised."""
    findings.ip_country_code = findings.ip_country_code or value.get("country_code")
    for name in ("is_vpn", "is_proxy", "is_tor", "is_datacenter"):
        if value.get(name) is not None and not getattr(findings, name):
            setattr(findings, name, value[name])
