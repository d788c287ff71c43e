"""Whether a resolver can see the public DNS. One in a closed network may deny every name instead of failing."""

import asyncio
import logging
import time

import dns.asyncresolver
import dns.exception

from scoring.lookups import metrics
from scoring.lookups.errors import Unanswered

# Records that always exist. The root's would not do, since closed networks serve a root of their own, and nor would
# an address, since some answer every name with one.
KNOWN_RECORDS = (("com", "NS"), ("iana.org", "NS"), ("gmail.com", "MX"))
BLIND = (
    f"The resolver finds none of {', '.join(name for name, _ in KNOWN_RECORDS)}, so it cannot see the public DNS, and "
    "whether a domain takes mail is unknown. Set DNS_SERVERS to one that can, or use --offline"
)

log = logging.getLogger(__name__)


class PublicDns:
    def __init__(self, resolver: dns.asyncresolver.Resolver, timeout_s: float) -> None:
        self._resolver = resolver
        self._timeout_s = timeout_s
        self._checking = asyncio.Lock()
        self._check_began_at = -float("inf")
        self._is_visible = True
        self._is_reported = False

    async def is_visible(self) -> bool:
        """The result of a check that began after this call. Those who call at the same time share one."""
        called_at = time.monotonic()
        async with self._checking:
            if self._check_began_at <= called_at:
                began_at = time.monotonic()
                self._is_visible = await self._finds_a_known_record()
                self._check_began_at = began_at
            return self._is_visible

    async def require(self) -> None:
        """Call this before believing that a record is missing. Raises `Unanswered` if it must not be believed."""
        if await self.is_visible():
            if self._is_reported:
                log.info("The resolver sees the public DNS again")
            self._is_reported = False
            return
        metrics.DNS_DISTRUSTED.inc()
        if not self._is_reported:
            log.error(BLIND)
        self._is_reported = True
        raise Unanswered("the resolver cannot see the public DNS")

    async def _finds_a_known_record(self) -> bool:
        queries = [asyncio.create_task(self._finds(name, kind)) for name, kind in KNOWN_RECORDS]
        try:
            for query in asyncio.as_completed(queries):
                if await query:
                    return True
            return False
        finally:
            for query in queries:
                query.cancel()
            await asyncio.wait(queries)

    async def _finds(self, name: str, kind: str) -> bool:
        try:
            async with asyncio.timeout(self._timeout_s):
                await self._resolver.resolve(f"{name}.", kind)
        except (dns.exception.DNSException, OSError):
            return False
        return True
