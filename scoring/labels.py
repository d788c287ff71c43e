"""Fraud labels on accounts, inboxes, phones, devices and cards: setting, listing and lifting them."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple, get_args

from pydantic import BaseModel

from schemas import Decision
from schemas.decisions import Review, only_when_present
from schemas.events import EventType
from schemas.parsing.address import parse_address
from scoring.clock import Clock, microseconds, moment, now
from scoring.entities.inbox import canonical_inbox, repaired_inbox
from scoring.entities.scopes import Scopes
from scoring.features.buyer_history import is_established
from scoring.lists import ENTITY_OF_ID_KIND, tidy_value
from scoring.policy.in_force import PolicyInForce
from scoring.review_history import withdrawn_reviews
from scoring.store import entity_labels, journal, operations
from scoring.store.changes import ChangeLog, LiftedLabels
from scoring.store.connection import Store
from scoring.store.entity_index import LABELLED, IndexShapes, index_key
from scoring.store.entity_labels import VICTIM, BatchVerdict, EntityLabel, EntityLabels, labels_key
from scoring.store.keys import Hasher
from scoring.store.records import TYPE_OF_LETTER, DecisionRecord, read_records

LabelKind = Literal["user", "email", "phone", "device", "card"]

_ENTITY_OF_KIND = ENTITY_OF_ID_KIND | {"email": "email"}
_KIND_OF_ENTITY: dict[str, LabelKind] = {_ENTITY_OF_KIND[kind]: kind for kind in get_args(LabelKind)}
_MOVED_KEY = b"fs:{config}labels-moved"
_FIRST_RELEASE_FRAUD_KEY = b"fs:{board}queue:fraud:all"
_PAGE = 200


class FraudLabel(BaseModel):
    """One event's verdict of fraud, held against an entity. Event id, reviewer and note expire with the decision."""

    labelled_at: datetime
    expires_at: datetime
    event_type: EventType | None
    """Null once the decision has expired, but for a signup, an order or a payment."""
    event_id: str | None = None
    reviewer: str | None = None
    note: str | None = None
    batch_id: str | None = only_when_present()
    """The batch that the verdict belongs to. Undoing it takes the label back."""


class LabelBehind(NamedTuple):
    """A label in force, with the arguments by which `Labels.lift` finds its entity."""

    kind: LabelKind
    value: str
    label: FraudLabel
    ref: bytes
    """Of the event that was judged fraud. Its decision may have expired."""
    stripe_account: str | None = None
    livemode: bool = True


class _Entity(NamedTuple):
    kind: LabelKind
    value: str
    stripe_account: str | None
    livemode: bool


class Labels:
    """A Stripe Connect account, and Stripe's test mode, have labels of their own."""

    def __init__(
        self,
        store: Store,
        hasher: Hasher,
        scopes: Scopes,
        shapes: IndexShapes,
        policies: PolicyInForce,
        lifetime_s: int,
        clock: Clock,
    ) -> None:
        self._store, self._hasher, self._scopes, self._policies = store, hasher, scopes, policies
        self._index, self._lifetime_s, self._clock = shapes.of["user_id"], lifetime_s, clock

    async def of(
        self, kind: LabelKind, value: str, stripe_account: str | None = None, livemode: bool = True
    ) -> list[FraudLabel]:
        """The entity's labels that are in force, newest first. Raises `ListValueInvalid`."""
        held = await self._in_force(self._digest(kind, value, self._scopes.of(stripe_account, livemode)))
        records = await read_records(self._store, list(held))
        labels = [self._described(*each, record) for each, record in zip(held.items(), records, strict=True)]
        return sorted(labels, key=lambda label: label.labelled_at, reverse=True)

    async def lift(
        self,
        kind: LabelKind,
        value: str,
        stripe_account: str | None = None,
        livemode: bool = True,
        by: str | None = None,
    ) -> int:
        """Lift the entity's labels, and return how many were in force. Only a newer verdict labels it again.

        The decisions keep their reviews, and the other entities that they used keep their labels.
        """
        digest = self._digest(kind, value, self._scopes.of(stripe_account, livemode))
        if held := await self._in_force(digest):
            # A review may be dated a few minutes ahead.
            at_us = max(microseconds(now(self._clock)), *(label.reviewed_at_us + 1 for label in held.values()))
            await entity_labels.overrule_labels(self._store, digest, held, at_us)
            lifted = LiftedLabels(kind=kind, value=tidy_value(kind, value), count=len(held), by=by)
            await ChangeLog(self._store).add([lifted])
        return len(held)

    async def behind(self, decision: Decision) -> list[LabelBehind]:
        """The labels now in force on the decision's entities, which FRAUD_ACCOUNT and LINKED_TO_FRAUD read.

        The newest comes first. Each belongs to the event that its `ref` names, and a review of another leaves it.
        """
        entities = self._entities_read_by(decision)
        stored = await operations.get_all(self._store, [labels_key(digest) for digest in entities])
        now_us = microseconds(now(self._clock))
        found = [
            (entity, ref, label)
            for entity, value in zip(entities.values(), stored, strict=True)
            for ref, label in EntityLabels.unpack(value).fraud_labels(now_us, self._lifetime_s).items()
        ]
        records = await read_records(self._store, [ref for _, ref, _ in found])
        labels = [
            LabelBehind(kind, value, self._described(ref, label, record), ref, account, livemode)
            for ((kind, value, account, livemode), ref, label), record in zip(found, records, strict=True)
        ]
        return sorted(labels, key=lambda each: each.label.labelled_at, reverse=True)

    async def follow_review(self, ref: bytes, record: DecisionRecord) -> None:
        """Make the labels agree with the record's latest review. It may be repeated, and is after a crash."""
        if not any("confirmed_fraud" in revision.alerts for revision in record.revisions):
            return
        latest = record.latest()
        if withdrawn := [BatchVerdict(ref, microseconds(review.at)) for review in withdrawn_reviews(record)]:
            digests = [self._hasher.entity(*entity, record.scope) for entity in self.labelled_entities(latest)]
            await entity_labels.withdraw_labels(self._store, digests, withdrawn)
        if latest.review is None:
            return
        await self._set_labels(ref, latest, latest.review, record.scope)
        if latest.review.batch_id:
            # An undo puts older labels back. If one ran meanwhile, we have just written over them.
            (current,) = await read_records(self._store, [ref])
            if current and len(current.revisions) > len(record.revisions):
                await self.follow_review(ref, current)

    async def _set_labels(self, ref: bytes, latest: Decision, review: Review, scope: str) -> None:
        label = EntityLabel(microseconds(review.at), latest.revision, review.label == "fraud")
        at_us, is_restored = microseconds(latest.occurred_at), latest.withdrawal is not None
        labels = {}
        for entity, value in self.labelled_entities(latest):
            is_named = review.entities is None or entity in review.entities
            own = label._replace(is_fraud=label.is_fraud and is_named)
            if entity == "user_id":
                own = await self.for_account(own, self._hasher.entity(entity, value), at_us)
            if own.is_fraud or not is_restored:
                labels[self._hasher.entity(entity, value, scope)] = own
        is_of_batch = review.batch_id is not None
        await entity_labels.set_labels(self._store, ref, labels, self._lifetime_s, not is_restored, is_of_batch)
        if repaired := repaired_inbox(latest.email):
            await entity_labels.drop_labels(self._store, self._hasher.entity("email", repaired, scope), {ref})

    async def for_account(self, label: EntityLabel, account: bytes, event_at_us: int) -> EntityLabel:
        """The label as its account gets it. The index forgets, so whether that was a victim is settled now."""
        if label.is_fraud and is_established(
            await journal.read(self._store, index_key(account), self._index), event_at_us
        ):
            return label._replace(is_fraud=VICTIM)
        return label

    async def set(self, digest: bytes, ref: bytes, label: EntityLabel, replace: bool = True) -> None:
        await entity_labels.set_labels(self._store, ref, {digest: label}, self._lifetime_s, replace)

    async def move_misplaced(self) -> None:
        """Once for a store: move the labels that release 0.1 put on the inbox that a mistyped address resembles.

        It reaches those whose decisions are still stored. It may be interrupted, and run by several processes at once.
        """
        if await self._store.command("EXISTS", _MOVED_KEY):
            return
        offset = 0
        while refs := await self._store.command("ZRANGE", _FIRST_RELEASE_FRAUD_KEY, offset, offset + _PAGE - 1):
            for ref, record in zip(refs, await read_records(self._store, refs), strict=True):
                if record and repaired_inbox(record.latest().email):
                    await self.follow_review(ref, record)
            offset += _PAGE
        await self._store.command("SET", _MOVED_KEY, 1)

    def labelled_entities(self, decision: Decision) -> Iterable[tuple[str, str]]:
        """The name and key of each entity that a verdict of fraud on this decision can label."""
        keys = self._policies.policy.placeholders.entities_of(decision)
        names = ("device_fingerprint",) if decision.is_failed_login else LABELLED
        entities = {(name, keys[name]) for name in names if name in keys}
        if decision.payment and decision.payment.customer:
            entities.add(("user_id", decision.payment.customer))
        return entities

    def _entities_read_by(self, decision: Decision) -> dict[bytes, _Entity]:
        """The entities whose labels count against the decision's event, by their digests."""
        keys = self._policies.policy.placeholders.entities_of(decision)
        named = [(name, keys[name]) for name in LABELLED if name in keys]
        if decision.payment and decision.payment.customer:
            named.append(("user_id", decision.payment.customer))
        fields = decision.event_fields()
        places = [(fields.get("stripe_account"), fields.get("livemode", True))]
        if decision.event_type == "order":  # It is the platform's own event, whichever account is paid.
            places.append((None, True))
        return {
            self._hasher.entity(name, value, self._scopes.of(*place)): _Entity(_KIND_OF_ENTITY[name], value, *place)
            for place in places
            for name, value in named
        }

    async def _in_force(self, digest: bytes) -> dict[bytes, EntityLabel]:
        (stored,) = await operations.get_all(self._store, [labels_key(digest)])
        return EntityLabels.unpack(stored).fraud_labels(microseconds(now(self._clock)), self._lifetime_s)

    def _digest(self, kind: LabelKind, value: str, scope: str) -> bytes:
        value = tidy_value(kind, value)
        if kind == "email" and (address := parse_address(value)):
            value = canonical_inbox(address)
        return self._hasher.entity(_ENTITY_OF_KIND[kind], value, scope)

    def _described(self, ref: bytes, held: EntityLabel, record: DecisionRecord | None) -> FraudLabel:
        at = moment(held.reviewed_at_us)
        expires_at = at + timedelta(seconds=self._lifetime_s)
        label = FraudLabel(labelled_at=at, expires_at=expires_at, event_type=TYPE_OF_LETTER.get(ref[-1:]))
        if record and (review := (decision := record.latest()).review):
            label.event_type, label.event_id = decision.event_type, decision.event_id
            label.reviewer, label.note, label.batch_id = review.reviewer, review.note, review.batch_id
        return label
