"""Whether a domain takes mail, and whether a throwaway service takes it."""

from typing import Any

from scoring.clock import HOUR_S, MINUTE_S
from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.datasets.mail_providers import is_provider
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import LookupProvider, lookup
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools

# These serve throwaway and honest domains alike, so they prove nothing even if a list names them.
_SHARED_HOSTS = tuple(
    f".{domain}"
    for domain in """
    google.com googlemail.com outlook.com mx.microsoft icloud.com yahoodns.net yandex.net zoho.com zoho.eu qq.com
    cloudflare.net amazonaws.com amazonses.com mailgun.org sendgrid.net improvmx.com forwardemail.net
    messagingengine.com protonmail.ch tutanota.de migadu.com mxrouting.net simplelogin.co anonaddy.me
    registrar-servers.com privateemail.com secureserver.net ovh.net gandi.net hostinger.com ionos.com titan.email
    pphosted.com mimecast.com
    """.split()  # noqa: SIM905
)
# The owner of a domain with no mail may be setting it up right now, and this answer blocks them.
_NO_MAIL_KEEP_S = 5 * MINUTE_S


def own_domain(subject: Subject, datasets: Datasets) -> str | None:
    """The address's domain, unless it is already known as a provider's or a throwaway service's."""
    domain = subject.address.domain if subject.address else None
    return None if domain is None or is_provider(domain) or datasets.disposable_parent(domain) else domain


@lookup
class MailDns(LookupProvider):
    name = "mail_dns"

    def __init__(self, tools: LookupTools) -> None:
        self._keep_s = tools.settings.dns_cache_hours * HOUR_S
        self._datasets = tools.datasets
        self._resolver = tools.resolver

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return settings.enable_mx_lookup

    def key(self, subject: Subject) -> str | None:
        return own_domain(subject, self._datasets)

    def is_current(self, key: str, value: dict[str, Any]) -> bool:
        # Earlier releases cached a denial from any resolver.
        return bool(value["takes_mail"] or value.get("public_dns"))

    def is_paused(self, key: str) -> bool:
        return self._resolver.service.is_paused

    async def ask(self, key: str, subject: Subject) -> Answer:
        hosts = await self._resolver.mail_hosts(key)
        if not hosts:
            return Answer({"takes_mail": False, "public_dns": True}, min(self._keep_s, _NO_MAIL_KEEP_S))
        # Only the preferred host: honest domains name decoy backups to trap spam.
        host = hosts[0] if self._is_throwaway(hosts[0]) else None
        return Answer({"takes_mail": True, "throwaway_host": host}, self._keep_s)

    def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
        findings.takes_mail = value["takes_mail"]
        host = value.get("throwaway_host")
        # The operator may have cleared the host or the domain since.
        if host and self._is_throwaway(host) and not self._datasets.is_lasting(key):
            findings.disposable_mail_host = host

    def _is_throwaway(self, host: str) -> bool:
        if f".{host}".endswith(_SHARED_HOSTS):
            return False
        listed = self._datasets.disposable_parent(host)
        return listed is not None and not self._datasets.is_lasting(listed)
