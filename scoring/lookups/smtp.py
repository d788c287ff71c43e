"""Asking a domain's mail server whether a mailbox exists. The conversation ends before any mail is sent."""

import re
import secrets
import socket
import ssl
from collections import OrderedDict
from contextlib import closing, suppress
from typing import Any

import aiosmtplib

from scoring.clock import HOUR_S
from scoring.lookups.datasets.mail_providers import is_provider, is_relay
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import LookupProvider, lookup
from scoring.lookups.service import per_host
from scoring.lookups.settings import LookupSettings
from scoring.lookups.smtp_replies import MailboxStatus, mailbox_status
from scoring.lookups.tools import LookupTools

_HOSTS_TRIED = 2
_ROUTES_KEPT = 4096
_PLAIN_LOCAL_PART = re.compile(r"[a-z0-9.'_+=-]+")


@lookup
class SmtpProbe(LookupProvider):
    name = "smtp"

    def __init__(self, tools: LookupTools) -> None:
        self._settings = settings = tools.settings
        self._datasets = tools.datasets
        self._resolver = tools.resolver
        self._service = per_host("smtp", settings, timeout_s=settings.smtp_timeout_s, rate=settings.smtp_rate_per_s)
        self._failed_routes: OrderedDict[str, list[str]] = OrderedDict()
        # As between mail servers: encrypt where offered, though few have a certificate for their address.
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._tls.check_hostname, self._tls.verify_mode = False, ssl.CERT_NONE

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return settings.enable_smtp_verification

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return str(subject.address) if subject.address else None

    def key(self, subject: Subject) -> str | None:
        address = subject.address
        if address is None or is_relay(address.domain) or self._datasets.disposable_parent(address.domain):
            return None
        # Servers refuse other spellings for their syntax, which says nothing about the mailbox.
        return str(address) if _PLAIN_LOCAL_PART.fullmatch(address.local) else None

    def is_paused(self, key: str) -> bool:
        route = self._failed_routes.get(key.rpartition("@")[2])
        return self._resolver.service.is_paused or bool(route and all(self._service(ip).is_paused for ip in route))

    async def ask(self, key: str, subject: Subject) -> Answer:
        domain = key.rpartition("@")[2]
        route = []
        for host in (await self._resolver.mail_hosts(domain))[:_HOSTS_TRIED]:
            with suppress(Unanswered):
                ip = await self._resolver.public_address(host)
                route.append(ip)
                async with self._service(ip).request(key):
                    return await self._probe(ip, key, domain)
        self._failed_routes[domain] = route
        if len(self._failed_routes) > _ROUTES_KEPT:
            self._failed_routes.popitem(last=False)
        raise Unanswered("no mail server would talk")

    def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
        findings.smtp_valid = True
        findings.smtp_deliverable, findings.catch_all = value["deliverable"], value["catch_all"]

    async def _probe(self, ip: str, address: str, domain: str) -> Answer:
        client = aiosmtplib.SMTP(
            hostname=ip,
            port=self._settings.smtp_port,
            local_hostname=self._settings.smtp_helo_name or socket.gethostname(),
            timeout=None,
            tls_context=self._tls,
        )
        try:
            with closing(client):
                await client.connect()
                await client.mail(self._settings.smtp_mail_from)
                mailbox, stranger = await _recipient(client, address), MailboxStatus.UNKNOWN
                if mailbox is MailboxStatus.ACCEPTED:
                    stranger = await _recipient(client, f"{secrets.token_hex(10)}@{domain}")
                with suppress(aiosmtplib.SMTPException):
                    await client.quit(timeout=min(1, self._settings.smtp_timeout_s / 10))
        except aiosmtplib.SMTPResponseException as error:
            raise (Refused("SMTP 421") if error.code == 421 else ServiceFailed(f"SMTP {error.code}")) from None
        except aiosmtplib.SMTPException as error:
            raise ServiceFailed(type(error).__name__) from None
        return self._answer(mailbox, stranger, domain)

    def _answer(self, mailbox: MailboxStatus, stranger: MailboxStatus, domain: str) -> Answer:
        keep_s = 0 if mailbox is MailboxStatus.UNKNOWN else self._settings.smtp_cache_hours * HOUR_S
        if stranger is MailboxStatus.ACCEPTED:
            # Some providers accept every name. That is no mark against their users.
            return Answer({"deliverable": None, "catch_all": None if is_provider(domain) else True}, keep_s)
        deliverable = None if mailbox is MailboxStatus.UNKNOWN else mailbox is not MailboxStatus.MISSING
        return Answer(
            {"deliverable": deliverable, "catch_all": False if MailboxStatus.MISSING in (mailbox, stranger) else None},
            keep_s,
        )


async def _recipient(client: aiosmtplib.SMTP, address: str) -> MailboxStatus:
    try:
        await client.rcpt(address)
    except aiosmtplib.SMTPRecipientRefused as refusal:
        if refusal.code == 421:
            raise
        return mailbox_status(refusal.code, refusal.message)
    return MailboxStatus.ACCEPTED
