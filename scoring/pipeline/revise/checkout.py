"""Link a Checkout session's account or order to its payment. A payment that came first is judged again."""

from dataclasses import dataclass
from datetime import timedelta

from schemas import Decision, Ignored
from schemas.stripe import StripeCheckout, StripePayment
from scoring.clock import Clock, microseconds, now
from scoring.entities.scopes import Scopes
from scoring.labels import Labels
from scoring.outcomes import Outcome
from scoring.pipeline.alerts import risk_alerts, to_publish
from scoring.pipeline.compute_features import FeatureComputer
from scoring.pipeline.context import ContextBuilder
from scoring.pipeline.decisions import build_decision, next_revision, with_review, with_verdict_of_charge
from scoring.pipeline.join_payments import PaymentJoiner, is_payment_of
from scoring.pipeline.persist import DecisionStore, NewRevision
from scoring.policy.in_force import PolicyInForce
from scoring.store import journal, operations
from scoring.store.checkouts import CheckoutLink, link_keys
from scoring.store.connection import Store
from scoring.store.entity_index import Attempt, IndexShapes, index_key
from scoring.store.keys import Hasher
from scoring.store.records import DecisionRecord

_CAUSE = "checkout"
_ORDER_PRECEDES_BY = timedelta(days=2)  # A session lasts a day at most.
_MOST_PAYMENTS = 8
_NOTHING_TO_REVISE = Outcome(
    ignored=Ignored("stripe_checkout", "the session is noted for its payment, and no decision needs a revision")
)
_AMBIGUOUS = Outcome(
    ignored=Ignored(
        "ambiguous_reference",
        "client_reference_id is the id of an account and of another's order, so it links nothing; "
        "set STRIPE_CLIENT_REFERENCE",
    )
)


@dataclass(frozen=True)
class CheckoutReviser:
    """Judging a payment again takes every step that a first decision takes."""

    store: Store
    hasher: Hasher
    scopes: Scopes
    shapes: IndexShapes
    policies: PolicyInForce
    builder: ContextBuilder
    joiner: PaymentJoiner
    features: FeatureComputer
    decisions: DecisionStore
    labels: Labels
    client_reference: str
    """`STRIPE_CLIENT_REFERENCE`."""
    link_lifetime_s: int
    clock: Clock

    async def apply(self, checkout: StripeCheckout) -> Outcome:
        """Store the session's link, and revise those of its payments that are already decided."""
        scope = self.scopes.of(checkout.stripe_account, checkout.livemode)
        key = link_keys(self.hasher, checkout, scope)[0]
        (stored,) = await operations.get_all(self.store, [key])
        link = CheckoutLink.model_validate_json(stored) if stored else None
        if link is None or link.session_id != checkout.session_id:
            if (link := await self._new_link(checkout)) is None:
                return _AMBIGUOUS
            # A session and a payment each store themselves before they look for the other, so one finds the other.
            await self.store.command("SET", key, link.model_dump_json(), "EX", self.link_lifetime_s)
        revisions = []
        for ref in await self._payments_of(checkout, link, scope):
            if (record := await self.link_payment(ref)) and (revised := record.caused_by(_CAUSE)):
                revisions.append(to_publish(revised))
        return Outcome(tuple(revisions)) if revisions else _NOTHING_TO_REVISE

    async def link_payment(self, ref: bytes, is_published_with_event: bool = False) -> DecisionRecord | None:
        """Revise a stored payment that was decided without its session's link, once. Returns its record."""
        (record,) = await self.decisions.read([ref])
        if record and (judged := await self._judged_again(ref, record)):
            await self.decisions.claim_payment_alerts([(ref, judged)])

            def revise(_: DecisionRecord, latest: Decision) -> NewRevision:
                decision = judged.decision.model_copy(update={"revision": latest.revision})
                decision = next_revision(decision, now(self.clock))
                if latest.review:
                    return NewRevision(with_review(decision, latest.review), {})
                return NewRevision(decision, judged.alerts)

            record, _ = await self.decisions.save_revision(ref, _CAUSE, revise, is_published_with_event)
        if record and (revised := record.caused_by(_CAUSE)):
            await self.labels.follow_review(ref, record)
            await self.decisions.index([(ref, to_publish(revised).decision)])
        return record

    async def _new_link(self, checkout: StripeCheckout) -> CheckoutLink | None:
        """None if nothing tells what `client_reference_id` stands for."""
        assert checkout.occurred_at
        named = {"user_id": checkout.user_id, "order_id": checkout.order_id}
        if reference := checkout.client_reference_id:
            if (field := await self._meaning_of(checkout, reference)) is None:
                return None
            named[field] = named[field] or reference
        if named["user_id"] and self.policies.policy.placeholders.holds_id("user_id", named["user_id"]):
            named["user_id"] = None
        at_us, intent = microseconds(checkout.occurred_at), checkout.payment_intent
        return CheckoutLink(session_id=checkout.session_id, at_us=at_us, payment_intent=intent, **named)

    async def _meaning_of(self, checkout: StripeCheckout, reference: str) -> str | None:
        """`user_id` or `order_id`. None if it can be either, as happens where both are counted from 1."""
        assert checkout.occurred_at
        if self.client_reference != "auto":
            return self.client_reference
        if checkout.user_id or checkout.order_id:
            return "order_id" if checkout.user_id else "user_id"
        key = (reference, checkout.stripe_account or "")
        order = (await self.joiner.stored_orders([key])).get(key)
        if order is None or checkout.occurred_at - order.occurred_at > _ORDER_PRECEDES_BY:
            return "user_id"
        account = index_key(self.hasher.entity("user_id", reference))
        is_account = bool(await journal.read(self.store, account, self.shapes.of["user_id"]))
        return None if is_account and order.user_id != reference else "order_id"

    async def _payments_of(self, checkout: StripeCheckout, link: CheckoutLink, scope: str) -> list[bytes]:
        """The refs of the stored events that may be the session's payment, in the order in which they came."""
        if checkout.payment_intent:
            digest, shape = self.hasher.entity("charge", checkout.payment_intent, scope), self.shapes.attempt
        else:
            digest, shape = self.hasher.entity("user_id", checkout.customer or ""), self.shapes.of["user_id"]
        entries = await journal.read(self.store, index_key(digest), shape)
        refs = [entry.id for entry in entries if entry.id.endswith(b"p") and is_payment_of(link, entry.at_us)]
        return refs[:_MOST_PAYMENTS][::-1]

    async def _judged_again(self, ref: bytes, record: DecisionRecord) -> NewRevision | None:
        """None if the payment has its link already, or has none. It is counted only under the keys that it gains."""
        latest = record.latest()
        if not (latest.payment and latest.payment.stripe_type) or latest.payment.checkout_session:
            return None
        fields = latest.event_fields()
        event = StripePayment.model_validate({name: fields.get(name) for name in StripePayment.model_fields})
        if event.customer is None and (event.user_id or "").startswith("cus_"):  # The first release kept only this.
            event = event.model_copy(update={"customer": event.user_id})
        joined = await self.joiner.join([self.builder.build(event)])
        if not joined:
            return None
        (context,) = joined
        assert isinstance(context.facts.event, StripePayment)
        if context.facts.event.checkout_session is None:
            return None
        policy = self.policies.policy
        await self.features.compute(policy, joined, 0)
        cards = await self.features.tested_cards(policy, joined)
        cards.recall(context)
        attempt = Attempt(event.is_charge, context.label_digests).pack()
        for digest in context.charge_digests:  # So that a dispute labels the account after the decision has expired.
            await journal.replace(self.store, index_key(digest), self.shapes.attempt, ref, attempt)
        decision = build_decision(policy, context.facts, latest.enrichment, now(self.clock))
        cards.note(context, decision)
        await cards.save()
        warnings = list(dict.fromkeys([*latest.warnings, *decision.warnings]))
        decision = decision.model_copy(update={"warnings": warnings})
        (charge,) = await self.decisions.read([context.earlier_charge]) if context.earlier_charge else (None,)
        if charge:
            decision = with_verdict_of_charge(decision, charge.latest())
        return NewRevision(decision, risk_alerts(policy, decision, record.revisions))
