"""One event on its way to a first decision."""

from typing import cast

from schemas.address import parse_address
from schemas.reading import Scored
from schemas.stripe import StripePayment
from scoring.context import Context, microseconds
from scoring.facts import Facts
from scoring.lookups.findings import Subject
from scoring.store.records import event_ref
from scoring.store.trails import MARKED, TRAILED
from scoring.traits import kinds_of, traits_of


class Case:
    """Holds the event's facts, and the digests that its keys are made from."""

    __slots__ = ("at_us", "charge_digests", "digests", "entry_id", "facts", "marked_digests", "ref", "scope")

    def __init__(self, context: Context, event: Scored) -> None:
        assert event.event_id is not None and event.occurred_at is not None
        fields = vars(event)
        self.facts = facts = local_facts(context, event)
        self.at_us = microseconds(event.occurred_at)
        self.ref = event_ref(context.hasher, facts.kinds[0], event.event_id)
        self.scope = context.scope(fields.get("stripe_account"), fields.get("livemode", True))
        self.digests = {name: context.digest(name, facts.traits[name]) for name in TRAILED if name in facts.traits}
        """Outside any scope, since search and erasure must find everything."""
        self.marked_digests = {
            name: context.digest(name, facts.traits[name], self.scope) if self.scope else self.digests[name]
            for name in MARKED
            if name in self.digests
        }
        self.entry_id = self.ref
        """What the event is counted as. The Stripe events of one attempt count as one."""
        self.charge_digests: list[bytes] = []
        """Of the ids by which a dispute may name this payment."""
        if isinstance(event, StripePayment):
            self.entry_id = context.digest("attempt", event.attempt_id, self.scope) + b"a"
            names = (event.charge_id, None if event.failed else event.payment_intent)
            self.charge_digests = [context.digest("charge", name, self.scope) for name in names if name]

    @property
    def event_id(self) -> str:
        return cast(str, self.facts.event.event_id)


def local_facts(context: Context, event: Scored) -> Facts:
    """What the event and the data sets say by themselves."""
    address = parse_address(event.email) if event.email else None
    traits = traits_of(vars(event), address)
    origin = context.datasets.ip_origin(event.ip_address) if event.ip_address and "ip_address" in traits else None
    if origin and origin.is_datacenter and origin.provider:
        traits["ip_host"] = origin.provider
    disposable = context.datasets.disposable_parent(address.domain) if address else None
    return Facts(event, kinds_of(event), traits, address, origin, disposable)


def subject_of(facts: Facts) -> Subject:
    """Payments are not looked up: Radar has judged them, and their order has had its look-ups."""
    if facts.kinds[0] == "payment":
        return Subject()
    fields = vars(facts.event)
    return Subject(
        address=facts.address,
        ip=facts.event.ip_address if facts.origin else None,
        phone=fields["phone"],
        country=fields.get("country") or fields.get("billing_country"),
        user_agent=facts.event.user_agent,
        scored=frozenset(name for name, score in fields["scores"] or () if score is not None),
    )
