"""What is known of an IP or a domain without asking anyone: bundled data, with the operator's laid over it."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self, TypeVar

from scoring.lookups.datasets import bundled, metrics
from scoring.lookups.datasets.countries import country_code, country_name
from scoring.lookups.datasets.lists import ip_number, read_domains, read_networks
from scoring.lookups.datasets.mail_providers import is_provider, is_relay
from scoring.lookups.datasets.mmdb import Mmdb
from scoring.lookups.datasets.settings import DatasetSettings
from scoring.lookups.datasets.source import DataSource

__all__ = ["Datasets", "IpOrigin", "country_name"]

_T = TypeVar("_T")
_IP_KINDS = ("vpn", "proxy", "tor", "datacenter", "residential")


class IpOrigin(NamedTuple):
    """A flag is False for an address that no data set lists."""

    is_vpn: bool | None = None
    is_proxy: bool | None = None
    """True for Tor as well."""
    is_tor: bool | None = None
    is_datacenter: bool | None = None
    is_relay: bool = False
    """iCloud Private Relay, which is none of the above."""
    provider: str | None = None
    country_code: str | None = None
    country_name: str | None = None


class Datasets:
    """Questions never block, and see a refreshed list at once."""

    def __init__(self, settings: DatasetSettings, *, offline: bool) -> None:
        self._settings = settings
        self._offline = offline
        self._sources: list[DataSource[Any]] = []
        self._disposable = self._declare("disposable_domain_lists", read_domains)
        self._lasting = self._declare("lasting_domain_lists", read_domains)
        self._databases = self._declare("mmdb_files", lambda content, _name: Mmdb(content))
        self._networks = [(kind, s) for kind in _IP_KINDS for s in self._declare(f"{kind}_ip_lists", read_networks)]
        self._ages = bundled.AGES_S | {source.name: source.age_s for source in self._sources}
        self._parents = lru_cache(maxsize=8192)(self._find_parent)
        self._origins = lru_cache(maxsize=8192)(self._find_origin)

    @classmethod
    @asynccontextmanager
    async def open(cls, settings: DatasetSettings, *, offline: bool) -> AsyncIterator[Self]:
        """Read every source, and again on schedule. Raises `ConfigurationError` for a bad file, but not a bad URL."""
        datasets = cls(settings, offline=offline)
        for source in datasets._sources:
            if not source.is_url:
                await datasets._refresh(source)
        await asyncio.gather(*(datasets._refresh(source) for source in datasets._sources if source.is_url))
        for name, age_s in datasets._ages.items():
            metrics.AGE.labels(name).set_function(partial(_or_infinity, age_s))
        schedules = [asyncio.create_task(datasets._keep_fresh(source)) for source in datasets._sources]
        try:
            yield datasets
        finally:
            for schedule in schedules:
                schedule.cancel()
            await asyncio.gather(*schedules, return_exceptions=True)

    def disposable_parent(self, domain: str) -> str | None:
        """The listed throwaway domain that this ASCII domain is, or lies under."""
        return self._parents(domain)

    def is_lasting(self, domain: str) -> bool:
        """Whether it is a mail provider, a privacy relay or cleared by the operator, and so never throwaway."""
        return is_relay(domain) or is_provider(domain) or _listed(domain, _loaded(self._lasting)) is not None

    def ip_origin(self, ip: str) -> IpOrigin:
        """`ip` must be well-formed, and not IPv4-mapped."""
        return self._origins(ip)

    def ages(self) -> dict[str, float | None]:
        """Each data set's age in seconds, or None for one that has not loaded."""
        return {name: age_s() for name, age_s in self._ages.items()}

    def _find_parent(self, domain: str) -> str | None:
        parent = _listed(domain, [bundled.DISPOSABLE_DOMAINS, *_loaded(self._disposable)])
        return None if parent is None or self.is_lasting(domain) else parent

    def _find_origin(self, ip: str) -> IpOrigin:
        version, number = ip_number(ip)
        kind, provider = bundled.kind_and_provider(version, number) or ("", None)
        kinds, country = {kind}, None
        for kind, source in self._networks:
            if source.data and source.data.holds(version, number):
                kinds.add(kind)
        for database in _loaded(self._databases):
            found, located = database.describe(ip)
            kinds |= found
            country = country or located
        return _origin(frozenset(kinds), provider, country or bundled.registered_country(ip))

    def _declare(self, setting: str, parse: Callable[[bytes, str], _T]) -> list[DataSource[_T]]:
        locations = enumerate(getattr(self._settings, setting), start=1)
        sources = [DataSource(f"{setting}:{n}", location.get_secret_value(), parse) for n, location in locations]
        sources = [source for source in sources if not (source.is_url and self._offline)]
        self._sources += sources
        return sources

    async def _refresh(self, source: DataSource[Any]) -> None:
        if await source.refresh(self._settings.dataset_timeout_s):
            self._parents.cache_clear()
            self._origins.cache_clear()

    async def _keep_fresh(self, source: DataSource[Any]) -> None:
        while True:
            await asyncio.sleep(source.wait_s(self._settings.dataset_refresh_s))
            await self._refresh(source)


@lru_cache(maxsize=2048)
def _origin(kinds: frozenset[str], provider: str | None, country: str | None) -> IpOrigin:
    code = country_code(country)
    if "residential" in kinds:
        kinds, provider = frozenset(), None
    elif "relay" in kinds:
        kinds = frozenset({"relay"})
    flags = ("vpn" in kinds, "proxy" in kinds or "tor" in kinds, "tor" in kinds, "datacenter" in kinds)
    return IpOrigin(*flags, "relay" in kinds, provider, code, country_name(code))


def _loaded(sources: Sequence[DataSource[_T]]) -> list[_T]:
    return [source.data for source in sources if source.data is not None]


def _listed(domain: str, lists: Sequence[frozenset[str]]) -> str | None:
    while "." in domain:
        if any(domain in listed for listed in lists):
            return domain
        domain = domain.partition(".")[2]
    return None


def _or_infinity(age_s: Callable[[], float | None]) -> float:
    age = age_s()
    return math.inf if age is None else age
