"""When a domain was registered: by RDAP, or failing that by WHOIS."""

from datetime import UTC, datetime
from typing import Any

from scoring.clock import DAY_S, MINUTE_S
from scoring.lookups.errors import Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.mail_dns import own_domain
from scoring.lookups.provider import LookupProvider, lookup
from scoring.lookups.rdap import Rdap
from scoring.lookups.registry import NotRegistered, registered_name, top_level
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools
from scoring.lookups.whois import Whois

_UNREGISTERED_KEEP_S = 5 * MINUTE_S


@lookup
class DomainAge(LookupProvider):
    name = "domain_age"

    def __init__(self, tools: LookupTools) -> None:
        settings, resolver = tools.settings, tools.resolver
        self._keep_s = settings.domain_age_cache_days * DAY_S
        self._datasets = tools.datasets
        self._registries = (Rdap(settings, resolver, tools.web), Whois(settings, resolver))

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return settings.enable_domain_age

    def key(self, subject: Subject) -> str | None:
        domain = own_domain(subject, self._datasets)
        return registered_name(domain) if domain else None

    def is_current(self, key: str, value: dict[str, Any]) -> bool:
        # Earlier releases missed or misread the WHOIS dates of several countries' registries.
        tld = top_level(key)
        is_countrys = len(tld) == 2 or tld.startswith("xn--")
        return "version" in value or not is_countrys

    def is_paused(self, key: str) -> bool:
        serving = [registry for registry in self._registries if registry.may_serve(key)]
        return all(registry.is_paused(key) for registry in serving)

    async def ask(self, key: str, subject: Subject) -> Answer:
        failure = None
        for registry in self._registries:
            try:
                if date := await registry.registered_at(key):
                    return _answer(date.timestamp(), self._keep_s)
            except NotRegistered:
                return _answer(None, min(self._keep_s, _UNREGISTERED_KEEP_S))
            except Unanswered as error:
                failure = error
        if failure:
            raise failure
        return _answer(None, self._keep_s)  # This registry does not publish the date.

    def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
        if value["registered_at"] is not None:
            findings.registered_at = datetime.fromtimestamp(value["registered_at"], UTC)


def _answer(registered_at: float | None, keep_s: float) -> Answer:
    return Answer({"registered_at": registered_at, "version": 2}, keep_s)
