"""Give a payment what only its order knows: the buyer's IP, device and, where it has none, account and email."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from schemas import Decision
from scoring.context import Context
from scoring.steps.case import Case
from scoring.steps.recall import recall
from scoring.store.journal import EVERYTHING, JournalBatch
from scoring.store.trails import trail_key

_LENT = ("ip_address", "device_fingerprint", "user_agent", "user_id", "email")
_MOST_CANDIDATES = 5


async def join_orders(context: Context, cases: list[Case]) -> set[bytes]:
    """Replace each payment in `cases` whose order came first. Returns the refs of those whose buyer was forgotten."""
    payments = [case for case in cases if case.facts.kinds[0] == "payment" and "order_id" in case.digests]
    if not payments:
        return set()
    orders = await _stored_orders(context, payments)
    joined = []
    for position, case in enumerate(cases):
        event = case.facts.event
        if case.facts.kinds[0] == "order":
            orders[_order_digest(context, case)] = vars(event)
        elif case.facts.kinds[0] == "payment":
            order = orders.get(_order_digest(context, case), {})
            if gained := {name: order[name] for name in _LENT if order.get(name) and not getattr(event, name)}:
                cases[position] = Case(context, event.model_copy(update=gained))
                joined.append(cases[position])
    recalled = await recall(context, joined) if joined else []
    return {case.ref for case, found in zip(joined, recalled, strict=True) if found.is_forgotten}


def _order_digest(context: Context, case: Case) -> bytes:
    return context.digest("order_id", case.facts.traits.get("order_id", ""), _account(case))


def _account(case: Case) -> str:
    return vars(case.facts.event).get("stripe_account") or ""


async def _stored_orders(context: Context, payments: Sequence[Case]) -> dict[bytes, Mapping[str, Any]]:
    batch = JournalBatch()
    accounts = {_order_digest(context, case): _account(case) for case in payments}
    views = {digest: batch.open(trail_key(digest), context.trails.of["order_id"], EVERYTHING) for digest in accounts}
    await batch.run(context.store)
    candidates = [
        (digest, ref)
        for digest, view in views.items()
        for ref in islice((entry.id for entry in view.latest() if entry.id.endswith(b"o")), _MOST_CANDIDATES)
    ]
    orders: dict[bytes, Mapping[str, Any]] = {}
    for (digest, _), record in zip(candidates, await context.records([ref for _, ref in candidates]), strict=True):
        if record and record.scope == accounts[digest] and digest not in orders:
            orders[digest] = vars(Decision.model_validate_json(record.revisions[0].raw))
    return orders
