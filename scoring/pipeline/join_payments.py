"""Give a payment what only its Checkout session and its order know: the account, and the buyer's IP and device."""

from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

from schemas import Decision, Order
from schemas.stripe import StripePayment
from scoring.pipeline.context import ContextBuilder, ScoringContext
from scoring.pipeline.load_state import StateLoader
from scoring.policy.in_force import PolicyInForce
from scoring.store import operations
from scoring.store.checkouts import CheckoutLink, link_keys
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes, index_key
from scoring.store.journal import EVERYTHING, JournalBatch
from scoring.store.keys import Hasher
from scoring.store.records import read_records

OrderKey = tuple[str, str]
"""An order's id, and its Stripe Connect account or else an empty text."""

_TAKEN_FROM_ORDER = ("ip_address", "device_fingerprint", "user_agent", "user_id", "email", "ip_country")
_MOST_CANDIDATES = 5
_NEAR_ITS_SESSION_US = 3600 * 10**6


class PaymentJoiner:
    def __init__(
        self,
        store: Store,
        hasher: Hasher,
        shapes: IndexShapes,
        policies: PolicyInForce,
        builder: ContextBuilder,
        loader: StateLoader,
    ) -> None:
        self._store, self._hasher, self._shapes = store, hasher, shapes
        self._policies, self._builder, self._loader = policies, builder, loader

    async def join(self, contexts: list[ScoringContext]) -> list[ScoringContext]:
        """The contexts, with a new one for each payment whose session or order came first.

        A payment that turns out to be a forgotten buyer's is left out.
        """
        if not any(map(_is_payment, contexts)):
            return contexts
        links = await self.checkout_links(contexts)
        joined = [self._with_checkout(each, links[each.ref]) if each.ref in links else each for each in contexts]
        wanted = {key for context in joined if _is_payment(context) and (key := _order_key(context))}
        stored = await self.stored_orders(wanted)
        orders = {key: _offer(decision, decision.normalized_phone) for key, decision in stored.items()}
        for position, context in enumerate(joined):
            key = _order_key(context)
            if key and isinstance(context.facts.event, Order):
                orders[key] = _offer(context.facts.event, context.facts.normalized_phone)
            elif key in orders and _is_payment(context):
                joined[position] = self._with_order(context, orders[key])
        changed = [context for context, before in zip(joined, contexts, strict=True) if context is not before]
        loaded = await self._loader.load(changed) if changed else []
        forgotten = {context.ref for context, state in zip(changed, loaded, strict=True) if state.is_forgotten}
        return [context for context in joined if context.ref not in forgotten]

    async def checkout_links(self, contexts: Iterable[ScoringContext]) -> dict[bytes, CheckoutLink]:
        """By ref, for those of the events that are the payment of a known Checkout session."""
        reads = [
            (context, key)
            for context in contexts
            if isinstance(context.facts.event, StripePayment)
            for key in link_keys(self._hasher, context.facts.event, context.scope)
        ]
        values = await operations.get_all(self._store, [key for _, key in reads])
        links: dict[bytes, CheckoutLink] = {}
        for (context, _), stored in zip(reads, values, strict=True):
            if stored and is_payment_of(link := CheckoutLink.model_validate_json(stored), context.at_us):
                links.setdefault(context.ref, link)
        return links

    async def stored_orders(self, keys: Collection[OrderKey]) -> dict[OrderKey, Decision]:
        """The first decision on the latest order with each key."""
        batch, shape = JournalBatch(), self._shapes.of["order_id"]
        views = {key: batch.open(index_key(self._hasher.entity("order_id", *key)), shape, EVERYTHING) for key in keys}
        await batch.run(self._store)
        candidates = [
            (key, ref)
            for key, view in views.items()
            for ref in islice((entry.id for entry in view.latest() if entry.id.endswith(b"o")), _MOST_CANDIDATES)
        ]
        records = await read_records(self._store, [ref for _, ref in candidates])
        orders: dict[OrderKey, Decision] = {}
        for (key, _), record in zip(candidates, records, strict=True):
            _, account = key
            if record and record.scope == account and key not in orders:
                orders[key] = Decision.model_validate_json(record.revisions[0].raw)
        return orders

    def _with_checkout(self, context: ScoringContext, link: CheckoutLink) -> ScoringContext:
        gained = _gained(context, {"user_id": link.user_id, "order_id": link.order_id})
        gained["checkout_session"] = link.session_id
        return self._builder.build(context.facts.event.model_copy(update=gained))

    def _with_order(self, context: ScoringContext, order: dict[str, Any]) -> ScoringContext:
        event, offered = context.facts.event, dict(order)
        ip_country = offered.pop("ip_country")
        if order["user_id"] and self._policies.policy.placeholders.holds_id("user_id", order["user_id"]):
            del offered["user_id"]  # Stripe's customer says more than `guest`.
        gained = _gained(context, offered)
        if ip_country and ("ip_address" in gained or event.ip_address == order["ip_address"]):
            gained["ip_country"] = ip_country
        return self._builder.build(event.model_copy(update=gained)) if gained else context


def is_payment_of(link: CheckoutLink, at_us: int) -> bool:
    """Whether a payment at this time, found under one of the link's keys, belongs to its session.

    A link that is found by its customer fits only the payments near the session in time.
    """
    return link.payment_intent is not None or abs(at_us - link.at_us) <= _NEAR_ITS_SESSION_US


def _offer(order: Order | Decision, normalized_phone: str | None) -> dict[str, Any]:
    return {name: getattr(order, name) for name in _TAKEN_FROM_ORDER} | {"phone": normalized_phone}


def _is_payment(context: ScoringContext) -> bool:
    return context.facts.event_type == "payment"


def _order_key(context: ScoringContext) -> OrderKey | None:
    event, order_id = context.facts.event, context.facts.entities.get("order_id")
    account = event.stripe_account if isinstance(event, Order | StripePayment) else None
    return (order_id, account or "") if order_id else None


def _gained(context: ScoringContext, offered: dict[str, Any]) -> dict[str, Any]:
    """The offered values that the payment lacks. They replace a placeholder, and Stripe's customer as the account."""
    event, replaceable = context.facts.event, set(context.facts.placeholders)
    if isinstance(event, StripePayment) and event.user_id == event.customer:
        replaceable.add("user_id")
    return {
        name: value for name, value in offered.items() if value and (name in replaceable or not getattr(event, name))
    }
