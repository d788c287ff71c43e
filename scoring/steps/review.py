"""Apply feedback and Stripe's fraud reports: revise the decision, then mark or clear what it used."""

from collections.abc import Sequence
from functools import partial

from schemas import Decision, EventRejected, Feedback, Ignored
from schemas.decisions import Review
from schemas.stripe import StripeFraudReport
from scoring import metrics
from scoring.context import Context, microseconds
from scoring.outcomes import Outcome
from scoring.steps.alerts import review_alerts, to_publish
from scoring.steps.case import Case
from scoring.steps.compose import next_revision, reviewed
from scoring.steps.keep import Draft, index, keep_revision
from scoring.steps.recall import waiting_keys
from scoring.store import journal, operations, waiting
from scoring.store.records import EVENT_TYPES, FORGOTTEN, Record, event_ref, record_key
from scoring.store.standings import Mark, set_mark
from scoring.store.trails import MARKED, Attempt, seconds, trail_key
from scoring.store.waiting import Verdict, waiting_key
from scoring.traits import traits_of_decision

_WAITING = Outcome(ignored=Ignored("target_unknown", "its target has no decision yet, so the feedback waits for it"))
_SUPERSEDED = Outcome(ignored=Ignored("superseded", "a later review of its target stands"))
_GONE = Outcome(ignored=Ignored("forgotten", "the person behind its target was forgotten"))
_AMBIGUOUS = Outcome(
    error=EventRejected("ambiguous_target", "events of several types have this id; add target_event_type")
)


async def apply_feedback(context: Context, feedback: Feedback) -> Outcome:
    assert feedback.occurred_at
    review = Review(label=feedback.label, reviewer=feedback.reviewer, note=feedback.note, at=feedback.occurred_at)
    verdict = Verdict(cause=f"feedback:{feedback.event_id}", review=review, target_type=feedback.target_event_type)
    types = [feedback.target_event_type] if feedback.target_event_type else EVENT_TYPES
    refs = [event_ref(context.hasher, event_type, feedback.target_event_id) for event_type in types]
    key = waiting_key(refs[0][:-1])
    if not (targets := await _targets(context, refs, verdict)):
        await _wait(context, key, verdict)
        if not (targets := await _targets(context, refs, verdict)):
            return _WAITING
    outcome = await _apply(context, targets[0], verdict) if len(targets) == 1 else _AMBIGUOUS
    await waiting.remove(context.store, key, verdict)
    return outcome


async def apply_report(context: Context, report: StripeFraudReport) -> Outcome:
    assert report.occurred_at
    review = Review(label="fraud", reviewer="stripe", note=report.note, at=report.occurred_at)
    verdict = Verdict(cause=f"stripe:{report.report_id}", review=review)
    digest = context.digest("charge", report.target, context.scope(report.stripe_account, report.livemode))
    # It waits first and looks second, so that it cannot miss a charge that is being decided at this moment.
    await _wait(context, waiting_key(digest), verdict)
    entries = await journal.read(context.store, trail_key(digest), context.trails.attempt)
    entries.sort(key=lambda entry: not Attempt.unpack(entry.value).is_charge)
    if targets := await _targets(context, [entry.id for entry in entries], verdict):
        outcome = await _apply(context, targets[0], verdict)
        await waiting.remove(context.store, waiting_key(digest), verdict)
        return outcome
    if not entries:
        return _WAITING
    marked = Attempt.unpack(entries[0].value).marked
    await _mark(context, list(marked.values()), entries[0].id, Mark(microseconds(review.at), 0, True))
    return Outcome(ignored=Ignored("target_expired", "the charge's decision has expired; what it used is now marked"))


async def apply_waiting(context: Context, case: Case) -> Record | None:
    """Apply the feedback that waited for a stored event. Returns its record."""
    keys = waiting_keys(case)
    for key, value in zip(keys, await operations.get_all(context.store, keys), strict=True):
        for verdict in waiting.unpack(value):
            if verdict.target_type in (None, case.facts.kinds[0]):
                await _apply(context, case.ref, verdict, rides_with_event=True)
                await waiting.remove(context.store, key, verdict)
    return (await context.records([case.ref]))[0]


async def _wait(context: Context, key: bytes, verdict: Verdict) -> None:
    await waiting.add(context.store, key, verdict, seconds(context.settings.decision_retention_days))


async def _targets(context: Context, refs: Sequence[bytes], verdict: Verdict) -> list[bytes]:
    """The refs that have a record. A repeat goes back to the one that it revised before."""
    values = await operations.get_all(context.store, [record_key(ref) for ref in refs])
    records = {ref: record for ref, value in zip(refs, values, strict=True) if (record := Record.unpack(value))}
    revised = [ref for ref, record in records.items() if record.caused_by(verdict.cause)]
    forgotten = [ref for ref, value in zip(refs, values, strict=True) if value == FORGOTTEN]
    return revised[:1] or list(records) or forgotten[:1]


async def _apply(context: Context, ref: bytes, verdict: Verdict, rides_with_event: bool = False) -> Outcome:
    revise = partial(_revise, context, verdict.review)
    record, is_new = await keep_revision(context, ref, verdict.cause, revise, rides_with_event)
    if record is None:
        return _GONE
    if (stored := record.caused_by(verdict.cause)) is None:
        return _SUPERSEDED
    if is_new:
        metrics.REVIEWS.labels(verdict.review.label).inc()
    await _follow_review(context, ref, record)
    revision = to_publish(stored)
    await index(context, [(ref, revision.decision)])
    return Outcome((revision,))


def _revise(context: Context, review: Review, record: Record, latest: Decision) -> Draft | None:
    if latest.review and review.at < latest.review.at:
        return None
    decision = reviewed(next_revision(latest, context.now()), review)
    return Draft(decision, review_alerts(latest, decision), record.unfinished)


async def _follow_review(context: Context, ref: bytes, record: Record) -> None:
    """Make the marks agree with the review that stands. It runs on repeats too, which mends a crash in between."""
    if any("confirmed_fraud" in revision.alerts for revision in record.revisions):
        latest = Decision.model_validate_json(record.revisions[-1].raw)
        assert latest.review
        traits = traits_of_decision(latest)
        digests = [context.digest(name, traits[name], record.scope) for name in MARKED if name in traits]
        mark = Mark(microseconds(latest.review.at), latest.revision, latest.review.label == "fraud")
        await _mark(context, digests, ref, mark)


async def _mark(context: Context, digests: Sequence[bytes], ref: bytes, mark: Mark) -> None:
    for digest in digests:
        await set_mark(context.store, digest, ref, mark, seconds(context.settings.fraud_mark_retention_days))
