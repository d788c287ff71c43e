"""Scores addresses such as `admin@`, and asks a company's own service how many complaints it has about an address.

With `COMPLAINTS_URL` set, it posts `{"email": ...}` there and expects `{"complaints": 3}`.
"""

import os

from scoring.plugins.api import (
    Answer,
    Facts,
    Hit,
    Limits,
    LookupProvider,
    LookupSettings,
    LookupTools,
    RuleLimits,
    Service,
    Subject,
    lookup,
    rule,
    signals,
)

DEFAULTS = """
rules:
  ROLE_ADDRESS: {family: example, events: [signup], points: 10}
  MANY_COMPLAINTS: {family: example, events: [signup, order], points: 40, limit: 2}
"""


@lookup
class Complaints(LookupProvider):
    name = "complaints"

    def __init__(self, tools: LookupTools) -> None:
        super().__init__(tools)
        # A `Service` adds a deadline, a rate limit, a circuit breaker and metrics.
        self._service = Service(self.name, tools.settings, timeout_s=2, rate=50)

    @classmethod
    def is_enabled(cls, settings: LookupSettings) -> bool:
        return "COMPLAINTS_URL" in os.environ

    @classmethod
    def personal_key(cls, subject: Subject) -> str | None:
        return str(subject.address) if subject.address else None

    def key(self, subject: Subject) -> str | None:
        return self.personal_key(subject)

    async def ask(self, key: str, subject: Subject) -> Answer:
        async with self._service.request(key):
            reply = await self.tools.web.send("POST", os.environ["COMPLAINTS_URL"], json={"email": key})
            return Answer({"count": int(reply.document()["complaints"])}, keep_s=3600)


@signals(is_role_address=bool, complaints=int)
def about_the_address(facts: Facts, limits: RuleLimits) -> dict[str, bool | int | None]:
    return {
        "is_role_address": facts.address.untagged in ("admin", "info", "sales") if facts.address else None,
        "complaints": facts.findings.answers.get("complaints", {}).get("count"),
    }


@rule()
def role_address(facts: Facts, limits: Limits) -> Hit | None:
    """The address is a department's, and not a person's."""
    return ("The address is a department's", {}) if facts.signals.is_role_address else None


@rule()
def many_complaints(facts: Facts, limits: Limits) -> Hit | None:
    """There are over `limit` complaints about the address."""
    count = facts.signals.complaints
    if count is None or count <= limits["limit"]:
        return None
    return f"{count} complaints about this address", {"count": count}
