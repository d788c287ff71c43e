"""The customer's program and phone."""

from typing import Any

from scoring.entities.phone import line_type
from scoring.entities.user_agent import client_of
from scoring.features.facts import Facts
from scoring.features.signals.registry import RuleLimits, signals


@signals()
def client(facts: Facts, limits: RuleLimits) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if user_agent := facts.event.user_agent:
        parsed = client_of(user_agent)
        found = {"browser": parsed.name, "client_kind": parsed.kind}
    if phone := facts.entities.get("phone"):
        kind = line_type(phone)
        found |= {"phone_valid": False} if kind == "invalid" else {"phone_valid": True, "phone_line_type": kind}
    return found
