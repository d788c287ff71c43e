"""The other accounts that share a decision's device, inbox, phone, card or IP address."""

from typing import NamedTuple

from schemas import Decision
from scoring.entities.keys import EntityKeys
from streams.dashboard.links import joined
from streams.history.filters import ENTITY_TERMS, term
from streams.history.history import History

_LINKING = ("device", "email", "phone", "card", "ip")
_READ, _SHOWN = 30, 5


class LinkedAccounts(NamedTuple):
    filter: str
    total: int
    """How many decisions the filter finds."""
    latest: list[Decision]
    """The latest decision of each of the most recent few accounts."""


async def linked_accounts(history: History, decision: Decision, entities: EntityKeys) -> dict[str, LinkedAccounts]:
    """By the term of what they share. `entities` are the decision's, without placeholders."""
    own = term("user", entities["user_id"]) if "user_id" in entities else term("id", decision.event_id)
    linked = {}
    for name in _LINKING:
        if value := entities.get(ENTITY_TERMS[name]):
            others = joined(term(name, value), f"-{own}")
            found = await history.find(others, limit=_READ)
            latest: dict[object, Decision] = {}
            for item in found.items:
                latest.setdefault(item.decision.user_id or item.ref, item.decision)
            if latest:
                linked[name] = LinkedAccounts(others, found.total, list(latest.values())[:_SHOWN])
    return linked
