"""Apply feedback and Stripe's fraud reports: revise the decision, then label or clear the entities that it used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from schemas import Decision, EventRejected, Feedback, Ignored
from schemas.decisions import Review, Withdrawal
from schemas.stripe import StripeFraudReport
from scoring import metrics
from scoring.clock import Clock, microseconds, now
from scoring.entities.scopes import Scopes
from scoring.labels import Labels
from scoring.outcomes import Outcome, Revision
from scoring.pipeline.alerts import review_alerts, to_publish
from scoring.pipeline.context import ScoringContext
from scoring.pipeline.decisions import next_revision, with_review
from scoring.pipeline.persist import DecisionStore, NewRevision
from scoring.pipeline.revise.attempts import other_events_of_attempt
from scoring.pipeline.revise.fraud_tables import FraudTables
from scoring.pipeline.revise.withdrawals import AMBIGUOUS_TARGET, WithdrawalReviser
from scoring.review_history import is_stale, withdrawal_cause
from scoring.store import entity_labels, journal, operations, waiting
from scoring.store.connection import Store
from scoring.store.entity_index import Attempt, IndexShapes, index_key
from scoring.store.entity_labels import EntityLabel
from scoring.store.journal import JournalEntry
from scoring.store.keys import Hasher
from scoring.store.records import FORGOTTEN, DecisionRecord, event_ref, id_digest, record_key
from scoring.store.verdict_batches import VerdictBatches
from scoring.store.waiting import PendingReview, waiting_key

MAX_REVISIONS = 100
"""Of one event. Reviews that change no label stop at half of it, so that a stuck sender leaves room to correct it."""

_WAITING = Outcome(ignored=Ignored("target_unknown", "its target has no decision yet, so the feedback waits for it"))
_SUPERSEDED = Outcome(ignored=Ignored("superseded", "a later review of its target stands, or its batch was undone"))
_GONE = Outcome(ignored=Ignored("forgotten", "the person behind its target was forgotten"))
_EXPIRED = Outcome(ignored=Ignored("target_expired", "the charge's decision has expired; only fraud labels changed"))

_Revise = Callable[[DecisionRecord, Decision], NewRevision | None]


def _no_revision(record: DecisionRecord, latest: Decision) -> None:
    """Feedback that may no longer change anything still publishes the revision that it once made."""


@dataclass(frozen=True)
class ReviewReviser:
    """A review and its target each store themselves before they look for the other, so one always finds the other."""

    store: Store
    hasher: Hasher
    scopes: Scopes
    shapes: IndexShapes
    decisions: DecisionStore
    labels: Labels
    fraud_tables: FraudTables
    batches: VerdictBatches
    withdrawals: WithdrawalReviser
    wait_s: int
    """How long a review waits for its target."""
    clock: Clock

    async def apply_feedback(self, feedback: Feedback, event_types: Sequence[str]) -> Outcome:
        """A `target_event_type` that is none of `event_types` may be misspelt, so all of them are searched too."""
        assert feedback.occurred_at
        named = feedback.target_event_type
        target_type = named if named in event_types else None
        types = [target_type] if target_type else [*event_types, *filter(None, [named])]
        refs = [event_ref(self.hasher, event_type, feedback.target_event_id) for event_type in types]
        if batch_id := feedback.withdraws_batch_id:
            withdrawal = Withdrawal(batch_id=batch_id, reviewer=feedback.reviewer, at=feedback.occurred_at)
            return await self.withdrawals.apply(refs, withdrawal, feedback.seen_revision, feedback.target_seen_at)

        assert feedback.label
        review = Review(
            label=feedback.label,
            reviewer=feedback.reviewer,
            note=feedback.note,
            at=feedback.occurred_at,
            entities=feedback.entities,
            batch_id=feedback.verdict_batch_id,
        )
        cause = f"feedback:{feedback.event_id}"
        pending = PendingReview(
            cause=cause,
            review=review,
            target_type=target_type,
            seen_revision=feedback.seen_revision,
            seen_at=feedback.target_seen_at,
        )
        key = waiting_key(id_digest(self.hasher, feedback.target_event_id))

        if not (targets := await self._targets(refs, pending)):
            await waiting.add(self.store, key, pending, self.wait_s)
            if not (targets := await self._targets(refs, pending)):
                await self.fraud_tables.note(refs, cause, review)  # The target's decision may have expired.
                return _WAITING
        # Feedback that waited belongs in its target's outcome, even if we apply it before the target's process does.
        has_waited = await self._is_waiting(key, pending)
        outcome = await self._apply(targets[0], pending, has_waited) if len(targets) == 1 else AMBIGUOUS_TARGET
        if has_waited:
            await waiting.remove(self.store, key, pending)
        return outcome

    async def apply_report(self, report: StripeFraudReport) -> Outcome:
        assert report.occurred_at
        at = min(report.occurred_at, report.first_reported_at or report.occurred_at)
        review = Review(label=report.label, reviewer="stripe", note=report.note, at=at)
        pending = PendingReview(cause=f"stripe:{report.report_id}", review=review, is_follow_up=report.is_follow_up)
        digest = self.hasher.entity("charge", report.target, self.scopes.of(report.stripe_account, report.livemode))

        await waiting.add(self.store, waiting_key(digest), pending, self.wait_s)
        entries = await journal.read(self.store, index_key(digest), self.shapes.attempt)
        entries.sort(key=lambda entry: not Attempt.unpack(entry.value).is_charge)
        if targets := await self._targets([entry.id for entry in entries], pending):
            outcome = await self._apply(targets[0], pending)
            await waiting.remove(self.store, waiting_key(digest), pending)
            return outcome
        if not entries:
            return _WAITING
        await self.fraud_tables.note([entry.id for entry in entries], pending.cause, review)
        if review.label == "legit":
            await self._clear_labels(entries, review)
        else:
            used, label = Attempt.unpack(entries[0].value).label_digests, EntityLabel(microseconds(review.at), 0, True)
            for entity, each in used.items():
                own = await self.labels.for_account(label, each, entries[0].at_us) if entity == "user_id" else label
                await self.labels.set(each, entries[0].id, own, replace=not report.is_follow_up)
        return _EXPIRED

    async def with_feedback_waiting(self, contexts: Sequence[ScoringContext]) -> list[ScoringContext]:
        """Those of the events that feedback waits for. Call it once their decisions are stored."""
        keys = [(context, key) for context in contexts for key in context.waiting_keys]
        values = await operations.get_all(self.store, [key for _, key in keys])
        return [context for (context, _), value in zip(keys, values, strict=True) if value]

    async def apply_waiting(self, context: ScoringContext) -> DecisionRecord | None:
        """Apply the feedback that waited for a stored event. Returns its record."""
        keys = context.waiting_keys
        for key, value in zip(keys, await operations.get_all(self.store, keys), strict=True):
            for pending in waiting.unpack(value):
                if pending.target_type in (None, context.facts.event_type):
                    # If we crashed, nothing would publish a revision of another event.
                    await self._apply(context.ref, pending, has_waited=True, revises_others=False)
                    await waiting.remove(self.store, key, pending)
        (record,) = await self.decisions.read([context.ref])
        return record

    async def _is_waiting(self, key: bytes, pending: PendingReview) -> bool:
        (value,) = await operations.get_all(self.store, [key])
        return any(other.cause == pending.cause for other in waiting.unpack(value))

    async def _targets(self, refs: Sequence[bytes], pending: PendingReview) -> list[bytes]:
        """The refs that have a record. For a review that was applied before, only the one that it revised then."""
        values = dict(zip(refs, await operations.get_all(self.store, [record_key(ref) for ref in refs]), strict=True))
        records = {ref: record for ref, value in values.items() if (record := DecisionRecord.unpack(value))}
        revised = [ref for ref, record in records.items() if record.caused_by(pending.cause)]
        forgotten = [ref for ref, value in values.items() if value == FORGOTTEN]
        return revised[:1] or list(records) or forgotten[:1]

    async def _apply(
        self, ref: bytes, pending: PendingReview, has_waited: bool = False, revises_others: bool = True
    ) -> Outcome:
        """The Stripe events of one attempt share the latest review of any of them. The target's revision comes last."""
        batch_id = pending.review.batch_id
        is_undone = batch_id is not None and await self.batches.is_closed(batch_id)
        others = await other_events_of_attempt(self.store, self.hasher, self.shapes, ref)
        other_refs = [entry.id for entry in others]
        read = zip(other_refs, await self.decisions.read(other_refs), strict=True)
        records = {other: record for other, record in read if record}
        reviews = {other: review for other, record in records.items() if (review := record.latest().review)}
        is_refused = is_undone or any(
            is_stale(record.decisions(), batch_id, None, pending.seen_at) for record in records.values()
        )
        revise = _no_revision if is_refused else partial(self._revise, pending, list(reviews.values()))
        outcome = await self._review_event(ref, pending, revise, is_published_with_event=has_waited)
        if not outcome.revisions:
            return outcome
        await self.fraud_tables.note([ref, *other_refs], pending.cause, pending.review)
        if pending.review.label == "legit" and others and not is_undone:
            await self._clear_labels(others, pending.review)
            if batch_id:  # It may have been undone meanwhile.
                await self.withdrawals.restore_labels_of_attempt(ref, others)
        if not revises_others:
            return outcome
        for_others = pending.model_copy(update={"seen_revision": None})
        revise = _no_revision if is_undone else partial(self._revise, for_others, [])
        revisions: list[Revision] = []
        for other, record in records.items():
            review = reviews.get(other)
            differs = review and (review.label, review.entities) != (pending.review.label, pending.review.entities)
            if differs or record.caused_by(pending.cause):
                revisions += (await self._review_event(other, pending, revise)).revisions
        return Outcome((*revisions, *outcome.revisions))

    async def _clear_labels(self, indexed: Sequence[JournalEntry], review: Review) -> None:
        """Clear the labels that these events of the charge index have set, even if their decisions have expired."""
        for entry in indexed:
            for digest in Attempt.unpack(entry.value).label_digests.values():
                await entity_labels.overrule_labels(
                    self.store, digest, [entry.id], microseconds(review.at), review.batch_id is not None
                )

    async def _review_event(
        self, ref: bytes, pending: PendingReview, revise: _Revise, is_published_with_event: bool = False
    ) -> Outcome:
        try:
            record, is_new = await self.decisions.save_revision(ref, pending.cause, revise, is_published_with_event)
        except EventRejected as error:
            return Outcome(error=error)
        if record is None:
            return _GONE
        if (stored := record.caused_by(pending.cause)) is None:
            return _SUPERSEDED
        if is_new:
            metrics.REVIEWS.labels(pending.review.label).inc()
        await self.labels.follow_review(ref, record)
        revision = to_publish(stored)
        await self.decisions.index([(ref, revision.decision)])
        return Outcome((revision,))

    def _revise(
        self, pending: PendingReview, other_reviews: Sequence[Review], record: DecisionRecord, latest: Decision
    ) -> NewRevision | None:
        review = pending.review
        if review.batch_id and record.caused_by(withdrawal_cause(review.batch_id)):
            return None
        is_guarded = pending.seen_revision or pending.seen_at
        if is_guarded and is_stale(record.decisions(), review.batch_id, pending.seen_revision, pending.seen_at):
            return None
        for earlier in filter(None, (latest.review, *other_reviews)):
            if review.at < earlier.at or (pending.is_follow_up and review.label != earlier.label):
                return None
        changes_label = latest.review is None or latest.review.label != review.label
        if latest.revision >= (MAX_REVISIONS if changes_label else MAX_REVISIONS // 2):
            raise EventRejected(
                "too_many_revisions",
                f"the target has {latest.revision} revisions, and takes no more such feedback; "
                "send each verdict once, with an event_id of its own",
            )
        decision = with_review(next_revision(latest, now(self.clock)), review)
        return NewRevision(decision, review_alerts(latest, decision), record.unfinished)
