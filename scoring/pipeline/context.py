"""The scoring context: one event on its way to a first decision."""

from dataclasses import dataclass, field

from schemas.decisions import Payment
from schemas.events import Order, ScoredEvent, Signup, Transaction
from schemas.parsing.address import parse_address
from schemas.stripe import StripePayment
from scoring.clock import microseconds
from scoring.entities.keys import entity_keys
from scoring.entities.phone import canonical_phone
from scoring.entities.placeholders import warnings_about
from scoring.entities.scopes import Scopes
from scoring.features.currency import in_usd
from scoring.features.facts import Facts
from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.findings import Subject
from scoring.policy.in_force import PolicyInForce
from scoring.store.entity_index import INDEXED, LABELLED
from scoring.store.journal import View
from scoring.store.keys import Hasher
from scoring.store.records import event_ref, id_digest
from scoring.store.waiting import waiting_key

_PRIVATE_IP = "ip_address is private or reserved, so it is not counted; send the customer's address, not a proxy's"
_UNREADABLE_PHONE = (
    "phone is not a whole number with a known country, so it is not labelled, listed or linked; "
    "send it as +12025550123, or set DEFAULT_PHONE_COUNTRY"
)
_NO_RATE = "currency has no rate in the policy's usd_rates, so amount_usd is unknown"
_NO_CURRENCY = "currency is missing, so amount_usd is unknown"


@dataclass(slots=True, eq=False)
class ScoringContext:
    """The event's facts, and the digests that its keys in the store are made from."""

    facts: Facts
    at_us: int
    ref: bytes
    waiting_keys: list[bytes]
    """Where feedback on the event, or a dispute of its charge, may be waiting."""
    scope: str
    digests: dict[str, bytes]
    """Of the indexed entities, outside any scope, since search and erasure must find everything."""
    label_digests: dict[str, bytes]
    """Of the entities that a review labels, within the scope."""
    entry_id: bytes
    """What tables count the event as. The Stripe events of one attempt count as one."""
    charge_digests: list[bytes] = field(default_factory=list)
    """Of the ids by which a dispute may name this payment."""
    customer: str | None = None
    """Stripe's id of the buyer, where it is not the account's. It is labelled and indexed like an account."""
    earlier_charge: bytes | None = None
    """For an intent, the ref of its charge's event, if that came first. Computing the features sets it."""
    payers_cards: list[View] = field(default_factory=list)
    """The journals of the cards that the event's account, device or intent has used. Computing the features sets it."""
    is_only_counted: bool = False
    """In a replay: the event goes into its tables, but reads nothing and gets no decision."""


class ContextBuilder:
    """Works out what an event says by itself, with the local data sets. It does no I/O."""

    def __init__(
        self, hasher: Hasher, scopes: Scopes, datasets: Datasets, policies: PolicyInForce, phone_country: str | None
    ) -> None:
        self._hasher, self._scopes, self._datasets, self._policies = hasher, scopes, datasets, policies
        self._phone_country = phone_country

    def build(self, event: ScoredEvent) -> ScoringContext:
        """The event must have an id and a time."""
        assert event.event_id is not None and event.occurred_at is not None
        hasher, facts, scope = self._hasher, self.facts_of(event), self._scopes.of_event(event)
        entities = facts.entities
        ref = event_ref(hasher, facts.event_type, event.event_id)
        digests, label_digests = {}, {}
        for name in INDEXED:
            if name in entities:
                digests[name] = digest = hasher.entity(name, entities[name])
                if name in LABELLED:
                    label_digests[name] = hasher.entity(name, entities[name], scope) if scope else digest
        at_us, waiting_keys = microseconds(event.occurred_at), [waiting_key(id_digest(hasher, event.event_id))]
        context = ScoringContext(facts, at_us, ref, waiting_keys, scope, digests, label_digests, ref)
        if isinstance(event, StripePayment):
            context.customer = event.customer if event.customer != event.user_id else None
            context.entry_id = hasher.entity("attempt", event.attempt_id, scope) + b"a"
            context.charge_digests = charge_digests(hasher, event, scope)
            context.waiting_keys += map(waiting_key, context.charge_digests)
        return context

    def facts_of(self, event: ScoredEvent) -> Facts:
        address, ip = parse_address(event.email) if event.email else None, event.ip_address
        phone = canonical_phone(event.phone, event.home_country or self._phone_country) if event.phone else None
        policy = self._policies.policy
        entities, placeholders = policy.placeholders.split(entity_keys(event, address, phone), ip)
        selectors, warnings = event.selectors, event.warnings
        if placeholders:
            warnings += tuple(warnings_about(placeholders, ip))
        if "referrer_id" in placeholders:
            selectors = ("signup",)
        if ip and "ip_address" not in entities and "ip_address" not in placeholders:
            warnings += (_PRIVATE_IP,)
        if event.phone and not phone:
            warnings += (_UNREADABLE_PHONE,)
        origin = self._datasets.ip_origin(ip) if ip and "ip_address" in entities else None
        if origin and origin.is_datacenter and origin.provider:
            entities["ip_host"] = origin.provider
        disposable = self._datasets.disposable_parent(address.domain) if address else None
        facts = Facts(
            event, event.event_type, selectors, entities, address, origin, disposable, placeholders, warnings, phone
        )
        if policy.converts_amounts and isinstance(event, Transaction) and event.amount is not None:
            facts.amount_usd = in_usd(event.amount, event.currency, policy.document.usd_rates)
            if facts.amount_usd is None:
                facts.warnings += (_NO_RATE if event.currency else _NO_CURRENCY,)
        return facts


def charge_digests(hasher: Hasher, payment: StripePayment | Payment, scope: str) -> list[bytes]:
    """Of the charge's id and then the intent's. One intent can fail many times, so its id names only a success."""
    names = (payment.charge_id, None if payment.failed else payment.payment_intent)
    return [hasher.entity("charge", name, scope) for name in names if name]


def subject_of(facts: Facts) -> Subject:
    """What the look-ups are told of an event."""
    event = facts.event
    scores = event.scores if isinstance(event, Signup | Order) else None
    return Subject(
        address=facts.address,
        ip=event.ip_address if facts.origin else None,
        phone=facts.entities.get("phone"),
        user_agent=event.user_agent,
        scored=frozenset(name for name, score in scores or () if score is not None),
        event=event,
    )
