"""IPQualityScore's scores for email addresses, IPs and phone numbers."""

import time
from typing import Any, ClassVar

from scoring.clock import DAY_S, HOUR_S, MINUTE_S
from scoring.lookups import metrics
from scoring.lookups.cache import cache_key
from scoring.lookups.datasets.countries import country_code
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import LookupProvider, add_ip_facts, flag, lookup
from scoring.lookups.service import Service
from scoring.lookups.settings import LookupSettings
from scoring.lookups.tools import LookupTools
from scoring.lookups.variants import note_variant, variants_key
from scoring.store.script import Script

Document = dict[str, Any]

_ACCOUNT_TROUBLES = ("unauthorized key", "exceeded your request quota", "insufficient credits")
_ACCOUNT_PAUSE_S = 5 * MINUTE_S
# Anything else is a placeholder ("Premium required.", "N/A"), and is read as unknown.
_WORDS = {
    "abuse_velocity": ("none", "low", "medium", "high"),
    "deliverability": ("low", "medium", "high"),
    "connection_type": ("Residential", "Corporate", "Education", "Mobile", "Data Center"),
    "line_type": ("Wireless", "Mobile", "Landline", "VOIP", "Toll Free", "Satellite", "Premium Rate", "Pager"),
}
# Run twice after a lost reply, it counts a request that was never sent: the budget errs on the side of spending less.
_SPEND = Script("""
if tonumber(redis.call('GET', KEYS[1]) or 0) >= tonumber(ARGV[1]) then return -1 end
local spent = redis.call('INCR', KEYS[1])
redis.call('EXPIRE', KEYS[1], 172800)
return ARGV[1] - spent
""")


class IpqsAccount:
    """The three checks share a key, a budget and a circuit breaker."""

    def __init__(self, tools: LookupTools) -> None:
        settings = tools.settings
        assert settings.ipqs_api_key
        self.service = Service("ipqs", settings, timeout_s=settings.ipqs_timeout, rate=settings.ipqs_rate_per_s)
        self._settings = settings
        self._key = settings.ipqs_api_key
        self._store = tools.store
        self._web = tools.web
        metrics.IPQS_BUDGET_LEFT.set(settings.ipqs_daily_budget)

    async def check(self, channel: str, value: str, options: Document) -> Document:
        """A reply with a valid `fraud_score`. The key goes in a header and the form, as the vendor's SDK sends it."""
        key = self._key.get_secret_value()
        form = {name: (None, str(field)) for name, field in {channel: value, "key": key, **options}.items()}
        async with self.service.request(value):
            await self._spend()
            url = f"{self._settings.ipqs_base_url}/{channel}"
            return _successful((await self._web.send("POST", url, files=form, headers={"IPQS-KEY": key})).document())

    async def _spend(self) -> None:
        day, elapsed_s = divmod(int(time.time()), DAY_S)
        (left,) = await _SPEND.run(self._store, [([f"fs:ipqs-spent:{day}"], [self._settings.ipqs_daily_budget])])
        metrics.IPQS_BUDGET_LEFT.set(max(left, 0))
        if left < 0:
            raise Refused("IPQS_DAILY_BUDGET is spent", DAY_S - elapsed_s)


def _successful(document: Document) -> Document:
    if document.get("success") is not True:
        for trouble in _ACCOUNT_TROUBLES:
            if trouble in str(document.get("message")).lower():
                raise Refused(f"{trouble}; check IPQS_API_KEY and its plan", _ACCOUNT_PAUSE_S)
        if "invalid" in str(document.get("message")).lower():
            raise Unanswered("it does not accept this value")
        raise ServiceFailed("it reported an error")
    score = document.get("fraud_score")
    if type(score) not in (int, float) or not 0 <= document["fraud_score"] <= 100:
        raise ServiceFailed("the reply has no score")
    return document


class _Score(LookupProvider):
    channel: ClassVar[str]
    details: ClassVar[tuple[str, ...]]
    """The fields that a decision carries. None of them is free text."""
    highest_strictness: ClassVar[int] = 2

    def __init__(self, tools: LookupTools) -> None:
        self._settings, self._datasets = tools.settings, tools.datasets
        self._store, self._hasher = tools.store, tools.hasher
        self._account = tools.shared(IpqsAccount)
        self._strictness = min(tools.settings.ipqs_strictness, self.highest_strictness)

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return settings.ipqs_api_key is not None

    def is_current(self, key: str, value: Document) -> bool:
        # Earlier releases did not note the strictness. Their scores were paid for, and stay in use.
        return bool(value.get("strictness", self._strictness) == self._strictness)

    def is_paused(self, key: str) -> bool:
        return self._account.service.is_paused

    def record(self, key: str, value: Document, findings: Findings) -> None:
        findings.ipqs_scores[self.channel] = value["score"]
        findings.ipqs_details[self.channel] = dict(value["details"])

    async def _check(self, value: str, **options: Any) -> tuple[Document, Document]:
        """Ask IPQualityScore. Returns the value to cache, and the whole reply."""
        document = await self._account.check(self.channel, value, {"strictness": self._strictness, **options})
        details = {name.lower(): _detail(name, document.get(name)) for name in self.details}
        return {"score": int(document["fraud_score"]), "details": details, "strictness": self._strictness}, document


def _detail(name: str, value: object) -> str | bool | None:
    if name in _WORDS:
        return next((word for word in _WORDS[name] if word.lower() == str(value).lower() and value), None)
    return flag(value)


@lookup
class EmailScore(_Score):
    name, channel = "ipqs_email", "email"
    details = ("valid", "disposable", "catch_all", "honeypot", "leaked", "recent_abuse", "timed_out", "deliverability")

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return str(subject.address) if subject.address else None

    def key(self, subject: Subject) -> str | None:
        address = subject.address
        if address is None or "email" in subject.scored or self._datasets.disposable_parent(address.domain):
            return None
        return str(address)

    async def ask(self, key: str, subject: Subject) -> Answer:
        # IPQS's own wait for the mail server must end before ours for IPQS.
        timeout_s = max(1, min(60, int(self._settings.ipqs_timeout * 0.7)))
        value, _ = await self._check(key, timeout=timeout_s)
        keep_s = self._settings.ipqs_email_cache_days * DAY_S
        if value["details"]["timed_out"]:
            value["details"]["valid"] = value["details"]["valid"] or None
            keep_s = min(keep_s, HOUR_S)
        return Answer(value, keep_s)


@lookup
class IpScore(_Score):
    """IPQS scores an IP together with its user agent, so each pair has its own answer."""

    name, channel = "ipqs_ip", "ip"
    details = ("proxy", "vpn", "tor", "bot_status", "recent_abuse", "connection_type", "abuse_velocity")
    highest_strictness = 3

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return subject.ip

    def key(self, subject: Subject) -> str | None:
        # A Private Relay address is shared by many Safari users, so its score is none of theirs.
        if not subject.ip or "ip" in subject.scored or self._datasets.ip_origin(subject.ip).is_relay:
            return None
        return f"{subject.ip} {subject.user_agent}" if subject.user_agent else subject.ip

    def is_current(self, key: str, value: Document) -> bool:
        # Earlier releases kept the score of whichever user agent came first under the bare IP.
        return "strictness" in value and super().is_current(key, value)

    async def ask(self, key: str, subject: Subject) -> Answer:
        ip, _, user_agent = key.partition(" ")
        keep_s = self._settings.ipqs_ip_cache_days * DAY_S
        browser = {}
        if user_agent:
            browser["user_agent"] = user_agent
            # Noted first, so that an erasure during the request finds our claim and the answer is not kept.
            longest_s = self._settings.lookup_queue_s + self._settings.ipqs_timeout + keep_s
            variants = variants_key(self._hasher, self.name, ip)
            await note_variant(self._store, variants, cache_key(self._hasher, self.name, key), longest_s)
        value, document = await self._check(ip, **browser)
        details = value["details"]
        details["bot_status"] = _premium_flag("bot_status", document)
        value["origin"] = _origin(details, document)
        return Answer(value, keep_s)

    def record(self, key: str, value: Document, findings: Findings) -> None:
        super().record(key, value, findings)
        add_ip_facts(value["origin"], findings)


def _premium_flag(name: str, document: Document) -> bool | None:
    """The free plan, whose connection type is "Premium required.", sends false in place of these flags."""
    is_free_plan = "required" in str(document.get("connection_type")).lower()
    raised = flag(document.get(name))
    return None if is_free_plan and not raised else raised


def _origin(details: Document, document: Document) -> Document:
    # IPQS raises `vpn` for every data centre too, and `proxy` whenever it raises `vpn`.
    hosted = details["connection_type"] and details["connection_type"] == "Data Center"
    may_be_only_hosted = details["vpn"] is not False and hosted is not False
    return {
        "country_code": country_code(document.get("country_code")),
        "is_vpn": _premium_flag("active_vpn", document) if may_be_only_hosted else details["vpn"],
        "is_proxy": None if details["vpn"] else details["proxy"],
        "is_tor": details["tor"],
        "is_datacenter": hosted,
    }


@lookup
class PhoneScore(_Score):
    name, channel = "ipqs_phone", "phone"
    details = ("valid", "active", "VOIP", "prepaid", "risky", "recent_abuse", "line_type")

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return subject.phone.removeprefix("+") if subject.phone else None

    def key(self, subject: Subject) -> str | None:
        return None if "phone" in subject.scored else self.personal_key(subject)

    async def ask(self, key: str, subject: Subject) -> Answer:
        value, _ = await self._check(key)
        return Answer(value, self._settings.ipqs_phone_cache_days * DAY_S)
