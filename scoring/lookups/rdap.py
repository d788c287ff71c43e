"""Registration dates by RDAP (RFC 9083), from the server that IANA's bootstrap file names (RFC 9224)."""

from datetime import datetime
from typing import Any

import httpx

from scoring.lookups.errors import ServiceFailed, Unanswered
from scoring.lookups.registry import Directory, NotRegistered, believable, top_level
from scoring.lookups.resolver import Resolver
from scoring.lookups.service import per_host
from scoring.lookups.settings import LookupSettings
from scoring.lookups.web import MAX_REDIRECTS, Reply, Web

_ACCEPT = {"Accept": "application/rdap+json"}


class Rdap:
    def __init__(self, settings: LookupSettings, resolver: Resolver, web: Web) -> None:
        self._bootstrap_url = settings.rdap_bootstrap_url
        self._resolver = resolver
        self._web = web
        self._service = per_host(
            "rdap", settings, timeout_s=settings.domain_age_timeout_s, rate=settings.domain_age_rate_per_s
        )
        self._bases = Directory(self._fetch_bases)

    def may_serve(self, domain: str) -> bool:
        return self._bases.known is None or top_level(domain) in self._bases.known

    def is_paused(self, domain: str) -> bool:
        bases = self._bases.known
        return self._service(_origin(bases[top_level(domain)]) if bases else self._bootstrap_url).is_paused

    async def registered_at(self, domain: str) -> datetime | None:
        """None if there is no server or no date. Raises `NotRegistered` or `Unanswered`."""
        base = (await self._bases.get()).get(top_level(domain))
        if base is None:
            return None
        url = base.join(f"domain/{domain}")
        for _ in range(1 + MAX_REDIRECTS):
            address = None if _origin(url) == _origin(base) else await self._checked_address(url)
            async with self._service(_origin(url)).request(domain):
                reply = await self._get(url, address)
                if reply.redirect is None and reply.status != 404:
                    return _registration(reply.document())
            if reply.redirect is None:
                raise NotRegistered
            url = reply.redirect if address is None else url.join(reply.headers["Location"])
        raise Unanswered("too many redirects")

    async def _checked_address(self, url: httpx.URL) -> str:
        if url.scheme not in ("http", "https") or not 0 < (url.port or 1) < 2**16:
            raise Unanswered("a redirect leads away from HTTP")
        return await self._resolver.public_address(url.raw_host.decode())

    async def _get(self, url: httpx.URL, address: str | None) -> Reply:
        if address is None:
            return await self._web.send("GET", url, headers=_ACCEPT)
        # The pool knows this connection by address alone, so it must not be reused for another name.
        headers = _ACCEPT | {"Host": url.netloc.decode(), "Connection": "close"}
        extensions = {"sni_hostname": url.raw_host.decode()}
        return await self._web.send("GET", url.copy_with(host=address), headers=headers, extensions=extensions)

    async def _fetch_bases(self) -> dict[str, httpx.URL]:
        async with self._service(self._bootstrap_url).request():
            document = (await self._web.send("GET", self._bootstrap_url)).document()
            try:
                services = [(tlds, _best(urls)) for tlds, urls in document["services"] if urls]
                if bases := {tld.lower(): base for tlds, base in services for tld in tlds}:
                    return bases
            except (KeyError, TypeError, ValueError, AttributeError, httpx.InvalidURL):
                pass
            raise ServiceFailed("the bootstrap file cannot be read")


def _best(urls: list[str]) -> httpx.URL:
    return httpx.URL(min(urls, key=lambda url: not url.startswith("https:")).rstrip("/") + "/")


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"


def _registration(document: dict[str, Any]) -> datetime | None:
    if "errorCode" in document:
        raise ServiceFailed("an error under HTTP 200")
    events = document.get("events")
    for event in events if isinstance(events, list) else []:
        if isinstance(event, dict) and event.get("eventAction") == "registration":
            try:
                return believable(datetime.fromisoformat(str(event.get("eventDate")).upper()))
            except ValueError:
                return None
    return None
