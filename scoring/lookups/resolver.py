"""DNS questions, and the check on addresses that strangers name."""

from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any

import dns.asyncresolver
import dns.exception
import dns.name
import dns.nameserver
import dns.resolver

from scoring.errors import ConfigurationError
from scoring.lookups.errors import ServiceFailed, Unanswered
from scoring.lookups.public_dns import PublicDns
from scoring.lookups.service import Service
from scoring.lookups.settings import HostPort, LookupSettings

_GLOBAL_UNICAST = ip_network("2000::/3")


def is_public(address: IPv4Address | IPv6Address) -> bool:
    """False also for the IPv6 forms that wrap an IPv4 address, which may be a private one."""
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.sixtofour or address.teredo):
        return False
    return address.is_global and not address.is_multicast


class Resolver:
    """Every method raises `Unanswered` unless DNS answered for certain."""

    def __init__(self, settings: LookupSettings) -> None:
        self._allowed = settings.lookup_allowed_networks
        self._dns = _configured(settings)
        self.public_dns = PublicDns(self._dns, settings.dns_timeout_s)
        self.service = Service(
            "dns",
            settings,
            timeout_s=settings.dns_timeout_s,
            rate=settings.dns_rate_per_s,
            is_alive=self.public_dns.is_visible,  # Anyone can make their own domains hang or fail, but not these.
        )

    async def mail_hosts(self, domain: str) -> list[str]:
        """Best first, and empty if the domain takes no mail."""
        async with self.service.request(domain):
            records = await self._query(domain, "MX")
            if records:
                ranked = sorted((mx.preference, mx.exchange) for mx in records if mx.exchange != dns.name.root)
                return [host.to_text(omit_final_dot=True).lower() for _, host in ranked]
            # With no MX, a domain's own address takes its mail.
            hosts = [domain] if records is not None and await self._addresses(domain) else []
        await self.public_dns.require()
        return hosts

    async def public_address(self, host: str) -> str:
        """An address of `host` that is safe to connect to. Connect to this, since the name may resolve otherwise."""
        try:
            addresses = [ip_address(host)]
        except ValueError:
            async with self.service.request(host):
                addresses = await self._addresses(host)
        for address in addresses:
            if is_public(address) or any(address in network for network in self._allowed):
                return str(address)
        raise Unanswered("the host has no public address")

    async def _addresses(self, host: str) -> list[IPv4Address | IPv6Address]:
        records = await self._query(host, "A") or await self._query(host, "AAAA") or []
        return [ip_address(record.address) for record in records]

    async def _query(self, name: str, kind: str) -> list[Any] | None:
        """None if the name does not exist."""
        try:
            return list(await self._dns.resolve(f"{name}.", kind, raise_on_no_answer=False))
        except dns.resolver.NXDOMAIN:
            return None
        except dns.exception.Timeout:
            raise TimeoutError from None
        except dns.exception.DNSException as error:
            raise ServiceFailed(type(error).__name__) from None


def _configured(settings: LookupSettings) -> dns.asyncresolver.Resolver:
    try:
        resolver = dns.asyncresolver.Resolver(configure=not settings.dns_servers)
    except dns.resolver.NoResolverConfiguration:
        raise ConfigurationError("This machine names no DNS server; set DNS_SERVERS, or use --offline") from None
    if settings.dns_servers:
        resolver.nameservers = [dns.nameserver.Do53Nameserver(*HostPort.parse(s, 53)) for s in settings.dns_servers]
    resolver.lifetime = settings.dns_timeout_s
    resolver.timeout = settings.dns_timeout_s / 2  # Leaves time for a second packet, or a second server.
    return resolver
