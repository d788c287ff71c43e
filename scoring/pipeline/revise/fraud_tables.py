"""Tell the tables of known fraud about a review."""

from collections.abc import Sequence
from datetime import datetime

from schemas.decisions import Review
from scoring.clock import Clock, microseconds
from scoring.features import known_fraud
from scoring.policy.in_force import PolicyInForce
from scoring.store import label_changes
from scoring.store.buckets import BucketBatch
from scoring.store.connection import Store
from scoring.store.journal import EVERYTHING, JournalBatch, JournalEntry, pack_head
from scoring.store.keys import Hasher
from scoring.store.label_changes import LabelChange, Membership

_VALUES = {"legit": b"\0", "fraud": b"\1"}
_WITHDRAWN = b"\2"


class FraudTables:
    def __init__(self, store: Store, hasher: Hasher, policies: PolicyInForce, grace_s: int, clock: Clock) -> None:
        self._store, self._hasher, self._policies = store, hasher, policies
        self._grace_s, self._clock = grace_s, clock

    async def note(self, refs: Sequence[bytes], cause: str, review: Review) -> None:
        """Apply a review to the one event, or payment attempt, that the tables have counted among `refs`.

        It does nothing if they have counted none or several. It may be repeated, and needs no stored decision.
        """
        await self._record(refs, _name_in_batch(review) if review.batch_id else cause, review.at, _VALUES[review.label])

    async def withdraw(self, refs: Sequence[bytes], review: Review, at: datetime) -> None:
        """From `at` on, count as if a batch's review had not been given. It may be repeated, and may come first."""
        await self._record(refs, _name_in_batch(review), at, _WITHDRAWN)

    async def _record(self, refs: Sequence[bytes], name: str, at: datetime, value: bytes) -> None:
        policy = self._policies.policy
        if not policy.longest_fraud_window_s:
            return
        retention_s = policy.longest_fraud_window_s + self._grace_s
        memberships = await self._memberships(refs, retention_s)
        if len({each.entry_id for each in memberships}) != 1:
            return
        entry_id = memberships[0].entry_id
        change_id = self._hasher.digest(f"label|{entry_id.hex()}|{name}") + b"l"
        if value == _WITHDRAWN:
            change_id = _withdrawal_id(change_id)
        reviews = await self._reviews_up_to(entry_id, JournalEntry(microseconds(at), change_id, value), retention_s)
        if (is_fraud := _is_fraud(reviews)) == _is_fraud(reviews[:-1]):
            return
        # Changes are read in the order of their times, and a review may be dated before one that was withdrawn.
        labelled_at_us = max(review.at_us for review in reviews)

        by_tag = {label_changes.series_tag(self._hasher, series.identity): series for series in policy.series}
        journals, buckets, tag = JournalBatch(), BucketBatch(), label_changes.event_tag(self._hasher, entry_id)
        for membership in memberships:
            if series := by_tag.get(membership.series_tag):
                change = LabelChange(labelled_at_us, membership.at_us, tag, is_fraud)
                entry = change.pack(change.event_at_us if series.by else change.labelled_at_us, change_id)
                shape = known_fraud.changes_shape(series, self._grace_s)
                journals.record(label_changes.changes_key(membership.key_digest), shape, entry)
                if not series.by:
                    totals = known_fraud.fraud_buckets(series, membership.key_digest, self._grace_s)
                    buckets.add(totals, change_id, membership.at_us, is_removal=not is_fraud)
        # In this order, a reader in between finds the label too late and never too early.
        await journals.run(self._store)
        await buckets.run(self._store)

    async def _memberships(self, refs: Sequence[bytes], retention_s: int) -> list[Membership]:
        """Each key once. Of the two events of an attempt, the earlier gives the time."""
        batch, shape = JournalBatch(), label_changes.memberships_shape(retention_s)
        views = [batch.open(label_changes.memberships_key(ref), shape, EVERYTHING) for ref in refs]
        await batch.run(self._store)
        found = sorted((Membership.unpack(entry) for view in views for entry in view.latest()), reverse=True)
        return list({(each.key_digest, each.entry_id): each for each in found}.values())

    async def _reviews_up_to(self, entry_id: bytes, new: JournalEntry, retention_s: int) -> list[JournalEntry]:
        """Record a review, and return the event's as recorded, ending with it. A repeat gets the same answer."""
        batch, shape = JournalBatch(), label_changes.reviews_shape(retention_s)
        entry = pack_head(self._clock(), new.at_us, new.id) + new.value
        view = batch.open(label_changes.reviews_key(entry_id), shape, EVERYTHING, entry)
        await batch.run(self._store)
        return list(view.latest())[::-1]


def _name_in_batch(review: Review) -> str:
    """The same for the events of one attempt, and known to whoever withdraws the review."""
    return f"batch:{review.batch_id}|{microseconds(review.at)}|{review.label}"


def _withdrawal_id(review_id: bytes) -> bytes:
    return review_id[:-1][::-1] + b"l"


def _is_fraud(reviews: Sequence[JournalEntry]) -> bool:
    """The latest review by its own time decides, and of two at one time the one that was recorded later."""
    withdrawals = {review.id for review in reviews if review.value == _WITHDRAWN}
    standing = [each for each in reviews if each.value != _WITHDRAWN and _withdrawal_id(each.id) not in withdrawals]
    by_time = sorted(standing, key=lambda review: review.at_us)
    return bool(by_time) and by_time[-1].value == _VALUES["fraud"]
