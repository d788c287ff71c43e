"""Withdraw a batch's verdict: put the decision, the entity labels and the tables of known fraud back as they were."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from schemas import Decision, EventRejected, Ignored
from schemas.decisions import Withdrawal
from scoring.clock import Clock, microseconds, now
from scoring.labels import Labels
from scoring.outcomes import Outcome, Revision
from scoring.pipeline.alerts import review_alerts, to_publish
from scoring.pipeline.decisions import next_revision, with_review, without_review
from scoring.pipeline.persist import DecisionStore, NewRevision
from scoring.pipeline.revise.attempts import other_events_of_attempt
from scoring.pipeline.revise.fraud_tables import FraudTables
from scoring.review_history import is_stale, review_before, withdrawal_cause, withdrawn_reviews
from scoring.store import entity_labels
from scoring.store.connection import Store
from scoring.store.entity_index import Attempt, IndexShapes
from scoring.store.entity_labels import BatchVerdict
from scoring.store.journal import JournalEntry
from scoring.store.keys import Hasher
from scoring.store.records import DecisionRecord
from scoring.store.verdict_batches import VerdictBatches

_NOTHING_STANDS = Outcome(ignored=Ignored("superseded", "no verdict of that batch stands on its target"))
AMBIGUOUS_TARGET = Outcome(
    error=EventRejected("ambiguous_target", "events of several types have this id; add target_event_type")
)


@dataclass(frozen=True)
class WithdrawalReviser:
    """Every step may be repeated, in any order with a repeat of the verdict itself."""

    store: Store
    hasher: Hasher
    shapes: IndexShapes
    decisions: DecisionStore
    labels: Labels
    fraud_tables: FraudTables
    batches: VerdictBatches
    clock: Clock

    async def apply(
        self, refs: Sequence[bytes], withdrawal: Withdrawal, seen_revision: int | None, seen_at: datetime | None
    ) -> Outcome:
        """`refs` are the events that may be its target. The target's revision comes last.

        It never waits for its target: closing the batch is enough to stop a verdict that does.
        """
        await self.batches.close(withdrawal.batch_id)
        targets = await self._stored(refs)
        if len(targets) != 1:
            return AMBIGUOUS_TARGET if targets else _NOTHING_STANDS
        (ref,) = targets
        others = await other_events_of_attempt(self.store, self.hasher, self.shapes, ref)
        other_refs = [entry.id for entry in others]
        siblings = await self._stored(other_refs)
        is_repeat = targets[ref].caused_by(withdrawal_cause(withdrawal.batch_id))
        if not is_repeat and any(
            _is_reviewed_later(sibling, targets[ref], withdrawal.batch_id, seen_at) for sibling in siblings.values()
        ):
            return _NOTHING_STANDS
        if not (own := await self._withdraw(ref, other_refs, withdrawal, seen_revision, seen_at)):
            return _NOTHING_STANDS
        if others:
            await self.restore_labels_of_attempt(ref, others)
        revisions = [await self._withdraw(sibling, [ref], withdrawal, None, seen_at) for sibling in siblings]
        return Outcome((*filter(None, revisions), own))

    async def restore_labels_of_attempt(self, ref: bytes, others: Sequence[JournalEntry]) -> None:
        """Put back the labels of an attempt's other events, which a withdrawn verdict of legit on this one cleared."""
        (record,) = await self.decisions.read([ref])
        withdrawn = withdrawn_reviews(record) if record else []
        times_us = [microseconds(review.at) for review in withdrawn if review.label == "legit"]
        for entry in others if times_us else ():
            verdicts = [BatchVerdict(entry.id, at_us) for at_us in times_us]
            digests = Attempt.unpack(entry.value).label_digests.values()
            await entity_labels.withdraw_labels(self.store, digests, verdicts)

    async def _stored(self, refs: Sequence[bytes]) -> dict[bytes, DecisionRecord]:
        return {ref: record for ref, record in zip(refs, await self.decisions.read(refs), strict=True) if record}

    async def _withdraw(
        self,
        ref: bytes,
        other_refs: Sequence[bytes],
        withdrawal: Withdrawal,
        seen_revision: int | None,
        seen_at: datetime | None,
    ) -> Revision | None:
        batch_id, cause = withdrawal.batch_id, withdrawal_cause(withdrawal.batch_id)

        def revise(record: DecisionRecord, latest: Decision) -> NewRevision | None:
            if latest.review is None or latest.review.batch_id != batch_id:
                return None
            revisions = record.decisions()
            if is_stale(revisions, batch_id, seen_revision, seen_at):
                return None
            decision = next_revision(latest, now(self.clock)).model_copy(update={"withdrawal": withdrawal})
            if earlier := review_before(revisions, batch_id):
                decision = with_review(decision, earlier)
            else:
                assert latest.overruled
                decision = without_review(decision, latest.overruled)
            return NewRevision(decision, review_alerts(latest, decision), record.unfinished)

        record, _ = await self.decisions.save_revision(ref, cause, revise)
        if record is None or (stored := record.caused_by(cause)) is None:
            return None
        await self.labels.follow_review(ref, record)
        for review in withdrawn_reviews(record):
            if review.batch_id == batch_id:
                await self.fraud_tables.withdraw([ref, *other_refs], review, withdrawal.at)
        revision = to_publish(stored)
        await self.decisions.index([(ref, revision.decision)])
        return revision


def _is_reviewed_later(
    sibling: DecisionRecord, target: DecisionRecord, batch_id: str, seen_at: datetime | None
) -> bool:
    """Whether a colleague has since reviewed the attempt through another of its events."""
    revisions, own = sibling.decisions(), target.latest().review
    review = revisions[-1].review
    is_later = review is not None and own is not None and review.batch_id != batch_id and review.at > own.at
    return is_later or is_stale(revisions, batch_id, None, seen_at)
