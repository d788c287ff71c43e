"""What an event's revisions, oldest first, say about its reviews. Nothing here does I/O."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise

from schemas import Decision
from schemas.decisions import Review
from scoring.store.records import DecisionRecord

_WITHDRAWAL = "withdrawal:"


def withdrawal_cause(batch_id: str) -> str:
    """It names the batch and not the feedback, so that however often a batch is undone, an event is revised once."""
    return _WITHDRAWAL + batch_id


def review_changes(revisions: Sequence[Decision], but_for_batch: str | None = None) -> Iterator[Decision]:
    """The revisions that gave or withdrew a review, without those of one batch."""
    for before, after in pairwise(revisions):
        change = after.withdrawal or after.review
        if change and after.review != before.review and (change.batch_id is None or change.batch_id != but_for_batch):
            yield after


def is_stale(
    revisions: Sequence[Decision], batch_id: str | None, seen_revision: int | None, seen_at: datetime | None
) -> bool:
    """Whether anything but this batch has changed the review since it was seen. Once true, it stays true."""
    return any(
        (seen_revision is not None and change.revision > seen_revision)
        or (seen_at is not None and change.decided_at > seen_at)
        for change in review_changes(revisions, batch_id)
    )


def review_before(revisions: Sequence[Decision], batch_id: str) -> Review | None:
    """The review that stands once the batch's is withdrawn."""
    standing, _ = _standing_and_withdrawn(revisions)
    return next((review for review in reversed(standing) if review.batch_id != batch_id), None)


def withdrawn_reviews(record: DecisionRecord) -> list[Review]:
    if not any(revision.cause.startswith(_WITHDRAWAL) for revision in record.revisions):
        return []
    _, withdrawn = _standing_and_withdrawn(record.decisions())
    return withdrawn


def _standing_and_withdrawn(revisions: Sequence[Decision]) -> tuple[list[Review], list[Review]]:
    """The reviews that were not withdrawn, oldest first, and those that were, in the order of their withdrawal."""
    standing: list[Review] = []
    withdrawn: list[Review] = []
    for decision in review_changes(revisions):
        if decision.withdrawal:
            while standing and standing[-1].batch_id == decision.withdrawal.batch_id:
                withdrawn.append(standing.pop())
        elif decision.review:
            standing.append(decision.review)
    return standing, withdrawn
