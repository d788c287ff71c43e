"""An IP's country and type from ipapi.co, ipwho.is or ip-api.com: the first in the operator's order that answers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import SecretStr

from scoring.clock import HOUR_S
from scoring.lookups.datasets.countries import country_code
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import LookupProvider, add_ip_facts, flag, lookup
from scoring.lookups.service import Service
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools
from scoring.lookups.web import seconds

Document = dict[str, Any]


class _Provider(NamedTuple):
    base_url: str
    path: str
    query: dict[str, str]
    read: Callable[[Document], Document]


def chosen_providers(settings: LookupSettings) -> list[str]:
    names = [settings.ip_intel_provider, *settings.ip_intel_fallback_providers]
    return [name for name in dict.fromkeys(names) if name]


@lookup
class IpIntel(LookupProvider):
    name = "ip_intel"

    def __init__(self, tools: LookupTools) -> None:
        self._settings = settings = tools.settings
        self._datasets = tools.datasets
        self._web = tools.web
        timeout_s, rate = settings.ip_intel_timeout_s, settings.ip_intel_rate_per_minute
        # A short queue: when one provider's allowance is spent, the next is asked.
        self._chain = [
            (
                _provider(name, settings),
                Service(name, settings, timeout_s=timeout_s, rate=rate, per_s=60, queue_s=timeout_s),
            )
            for name in chosen_providers(settings)
        ]

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return bool(chosen_providers(settings))

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return subject.ip

    def key(self, subject: Subject) -> str | None:
        # Providers call iCloud Private Relay a proxy.
        return subject.ip if subject.ip and not self._datasets.ip_origin(subject.ip).is_relay else None

    def is_paused(self, key: str) -> bool:
        return all(service.is_paused for _, service in self._chain)

    async def ask(self, key: str, subject: Subject) -> Answer:
        for provider, service in self._chain:
            try:
                return Answer(await self._ask(provider, service, key), self._settings.ip_intel_cache_hours * HOUR_S)
            except Unanswered:
                continue
        raise Unanswered("no provider answered")

    def record(self, key: str, value: Document, findings: Findings) -> None:
        add_ip_facts(value, findings)

    async def _ask(self, provider: _Provider, service: Service, ip: str) -> Document:
        url = provider.base_url + provider.path.format(ip=ip)
        async with service.request(ip):
            reply = await self._web.send("GET", url, params=provider.query, verify=self._settings.ip_intel_verify_ssl)
            if reply.headers.get("X-Rl") == "0":
                service.pause("its allowance is spent", seconds(reply.headers.get("X-Ttl")))
            facts = provider.read(reply.document())
            if all(fact is None for fact in facts.values()):
                raise Unanswered("the reply says nothing")
            return facts


def _provider(name: str, settings: LookupSettings) -> _Provider:
    if name == "ipapi.co":
        return _Provider(settings.ipapi_co_url, "/{ip}/json/", _keyed(settings.ipapi_co_key), _read_ipapi_co)
    if name == "ipwho.is":
        key = settings.ipwhois_key
        url = settings.ipwhois_url or ("https://ipwhois.pro" if key else "https://ipwho.is")
        return _Provider(url, "/{ip}", _keyed(key) | ({"security": "1"} if key else {}), _read_ipwhois)
    key = settings.ip_api_com_key
    url = settings.ip_api_com_url or ("https://pro.ip-api.com" if key else "http://ip-api.com")
    fields = {"fields": "status,message,countryCode,proxy,hosting"}
    return _Provider(url, "/json/{ip}", _keyed(key) | fields, _read_ip_api_com)


def _keyed(key: SecretStr | None) -> dict[str, str]:
    return {"key": key.get_secret_value()} if key else {}


def _read_ipapi_co(document: Document) -> Document:
    if document.get("error"):
        raise _error(document.get("reason"))
    return {"country_code": country_code(document.get("country_code"))}


def _read_ipwhois(document: Document) -> Document:
    if document.get("success") is not True:
        raise _error(document.get("message"))
    security = document["security"] if isinstance(document.get("security"), dict) else {}
    return {
        "country_code": country_code(document.get("country_code")),
        "is_vpn": flag(security.get("vpn")),
        "is_proxy": flag(security.get("proxy")),
        "is_tor": flag(security.get("tor")),
        "is_datacenter": flag(security.get("hosting")),
    }


def _read_ip_api_com(document: Document) -> Document:
    if document.get("status") != "success":
        raise _error(document.get("message"))
    return {
        "country_code": country_code(document.get("countryCode")),
        "is_proxy": flag(document.get("proxy")),
        "is_datacenter": flag(document.get("hosting")),
    }


def _error(message: object) -> Unanswered:
    words = str(message).lower()
    if "limit" in words or "quota" in words:
        return Refused("over its rate limit")
    if any(word in words for word in ("reserved", "private", "invalid ip", "invalid query")):
        return Unanswered("it does not know this address")
    return ServiceFailed("it reported an error")
