"""Record an event in the entity index, and read its links to earlier events: its signup, referrer and charge."""

from dataclasses import dataclass
from itertools import islice

from schemas import Signup
from schemas.events import Purchase
from schemas.stripe import StripePayment
from scoring.entities.network import line_and_subnet
from scoring.entities.scopes import TEST_PREFIX
from scoring.features.buyer_history import is_established, purchase_times
from scoring.pipeline.context import ScoringContext
from scoring.store.entity_index import SEEN, SIGNED_UP, WITH_IP, WITHOUT_IP, Attempt, IndexShapes, index_key
from scoring.store.journal import EVERYTHING, ID_OFFSET, NO_TAG, TAG_BYTES, JournalBatch, View, pack_head
from scoring.store.keys import Hasher

_READ_BY_REFERRAL = ("user_id", "ip_address", "device_fingerprint", "email")
_LAST_IP_AMONG = 20


@dataclass(slots=True)
class OpenIndexes:
    of: dict[str, View]
    """By entity, the indexes that the event reads."""
    referrer: View | None = None
    attempt: View | None = None


def open_indexes(
    batch: JournalBatch, hasher: Hasher, shapes: IndexShapes, context: ScoringContext, now_s: float
) -> OpenIndexes:
    facts, event = context.facts, context.facts.event
    head = pack_head(now_s, context.at_us, context.ref)
    # Anybody can name any account in a login that fails, so that links the account to no device or address.
    account = NO_TAG if "login_failed" in facts.selectors else context.digests.get("user_id", NO_TAG)
    by_account = head + account[:TAG_BYTES]
    opened = OpenIndexes({})
    to_read: tuple[str, ...] = ()
    if "referral" in facts.selectors:
        to_read = _READ_BY_REFERRAL
        referrer = hasher.entity("user_id", facts.entities["referrer_id"])
        opened.referrer = batch.open(index_key(referrer), shapes.of["user_id"], EVERYTHING)
    elif facts.event_type != "signup":
        to_read = ("user_id",)
    for entity, digest in context.digests.items():
        entry = head + _account_value(context) if entity == "user_id" else by_account
        if entity in to_read:
            opened.of[entity] = batch.open(index_key(digest), shapes.of[entity], EVERYTHING, entry)
        elif _is_indexed_by(entity, facts.event_type):
            batch.record(index_key(digest), shapes.of[entity], entry)
    if context.customer:
        customer = index_key(hasher.entity("user_id", context.customer))
        batch.record(customer, shapes.of["user_id"], head + _account_value(context))
    if context.scope and facts.event_type == "order" and "order_id" in context.digests:
        # Connect accounts reuse each other's order ids, so each has an index of its own too.
        scoped = hasher.entity("order_id", facts.entities["order_id"], context.scope)
        batch.record(index_key(scoped), shapes.of["order_id"], by_account)
    if isinstance(event, StripePayment):
        entry = head + Attempt(event.is_charge, context.label_digests).pack()
        for digest in context.charge_digests:
            if event.charge_id and not event.is_charge and opened.attempt is None:  # The charge's id comes first.
                opened.attempt = batch.open(index_key(digest), shapes.attempt, EVERYTHING, entry)
            else:
                batch.record(index_key(digest), shapes.attempt, entry)
    return opened


def read_links(hasher: Hasher, context: ScoringContext, opened: OpenIndexes) -> None:
    """The event's cohorts must have been read."""
    state = context.facts.state
    if opened.referrer:
        state.shared_with_referrer = _shared_with_referrer(hasher, context, opened, opened.referrer)
    elif "user_id" in opened.of:
        signup = next(opened.of["user_id"].matching(SIGNED_UP), None)
        state.account_age_s = (context.at_us - signup.at_us) / 1e6 if signup else None
        if isinstance(event := context.facts.event, Purchase):
            index = opened.of["user_id"]
            state.is_established = bool(event.authenticated) and is_established(index.latest(), context.at_us)
            state.is_returning = bool(state.surge and purchase_times(index.latest(), context.at_us))
    if opened.attempt:
        charges = (entry.id for entry in opened.attempt.latest() if Attempt.unpack(entry.value).is_charge)
        context.earlier_charge = next(charges, None)


def _is_indexed_by(entity: str, event_type: str) -> bool:
    """Nothing looks for a card's events, and an order's id is looked up only to find the order."""
    return entity != "card_fingerprint" and (entity != "order_id" or event_type == "order")


def _account_value(context: ScoringContext) -> bytes:
    is_signup = context.facts.event_type == "signup"
    has_ip = "ip_address" in context.digests and not context.scope.startswith(TEST_PREFIX)
    is_own_ip = has_ip and "login_failed" not in context.facts.selectors
    return (SIGNED_UP if is_signup else SEEN) + (WITH_IP if is_own_ip else WITHOUT_IP)


def _shared_with_referrer(hasher: Hasher, context: ScoringContext, opened: OpenIndexes, referrers: View) -> list[str]:
    event, entities = context.facts.event, context.facts.entities
    assert isinstance(event, Signup) and event.referral
    if event.referral.referrer_id == event.user_id:
        return ["id"]
    shared = []
    if "ip_address" in entities:
        stated = line_and_subnet(event.referral.referrer_ip) if event.referral.referrer_ip else None
        seen = [entry for entry in islice(referrers.latest(), _LAST_IP_AMONG) if entry.value.endswith(WITH_IP)]
        last = max(seen, key=lambda entry: (entry.at_us <= context.at_us, entry.at_us), default=None)
        if (stated and stated[0] == entities["ip_address"]) or (
            last and any(opened.of["ip_address"].matching(last.id, ID_OFFSET))
        ):
            shared.append("last IP")
    referrer = hasher.entity("user_id", event.referral.referrer_id)[:TAG_BYTES]
    for entity, noun in (("device_fingerprint", "device"), ("email", "inbox")):
        if entity in entities and any(opened.of[entity].matching(referrer)):
            shared.append(noun)
    return shared
