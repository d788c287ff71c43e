"""Registration dates by WHOIS (RFC 3912)."""

import asyncio
import re
from contextlib import closing, suppress
from datetime import datetime
from functools import lru_cache, partial

from scoring.lookups.errors import ServiceFailed
from scoring.lookups.registry import Directory, NotRegistered, top_level
from scoring.lookups.resolver import Resolver
from scoring.lookups.service import per_host
from scoring.lookups.settings import HostPort, LookupSettings
from scoring.lookups.whois_replies import creation_date, refusal

_PORT = 43
_MAX_REPLY_BYTES = 2**16
_UNDATED = frozenset({"ae", "at", "au", "bg", "de", "eu", "il", "ir", "lu", "lv", "pe"})
_REFERRAL = re.compile(r"^whois:[ \t]*(\S+)", re.MULTILINE)
_ROOT_REPLY = re.compile(r"^domain:|returned 0 objects", re.MULTILINE)


class Whois:
    """Asks the root server for the registry, then the registry. Referrals to registrars are not followed."""

    def __init__(self, settings: LookupSettings, resolver: Resolver) -> None:
        self._root = settings.whois_server
        self._resolver = resolver
        self._service = per_host(
            "whois", settings, timeout_s=settings.domain_age_timeout_s, rate=settings.domain_age_rate_per_s
        )
        self._server = lru_cache(maxsize=2048)(lambda tld: Directory(partial(self._fetch_server, tld)))

    def may_serve(self, domain: str) -> bool:
        return top_level(domain) not in _UNDATED and self._server(top_level(domain)).known != ""

    def is_paused(self, domain: str) -> bool:
        return self._service(self._server(top_level(domain)).known or self._root).is_paused

    async def registered_at(self, domain: str) -> datetime | None:
        """None if there is no server or no date. Raises `NotRegistered` or `Unanswered`."""
        tld = top_level(domain)
        if tld in _UNDATED or not (server := await self._server(tld).get()):
            return None
        host, port = HostPort.parse(server, _PORT)
        address = await self._resolver.public_address(host)
        async with self._service(server).request(domain):
            text = await _query(HostPort(address, port), f"{domain}/e" if tld == "jp" else domain)
            with suppress(NotRegistered):  # It is an answer, and must count as one.
                return creation_date(domain, text)
        raise NotRegistered

    async def _fetch_server(self, tld: str) -> str:
        """Empty if the top-level domain has none."""
        async with self._service(self._root).request():
            text = await _query(HostPort.parse(self._root, _PORT), tld)
            if referral := _REFERRAL.search(text):
                try:
                    HostPort.parse(referral[1], _PORT)
                except ValueError:
                    raise ServiceFailed("the referral cannot be read") from None
                return referral[1]
            if _ROOT_REPLY.search(text):
                return ""
            raise refusal(text) or ServiceFailed("the reply names no server")


async def _query(server: HostPort, query: str) -> str:
    reader, writer = await asyncio.open_connection(*server)
    with closing(writer):
        writer.write(f"{query}\r\n".encode())
        reply = bytearray()
        while chunk := await reader.read(_MAX_REPLY_BYTES):
            reply += chunk
            if len(reply) > _MAX_REPLY_BYTES:
                raise ServiceFailed("the reply is too large")
    return reply.decode(errors="replace")
