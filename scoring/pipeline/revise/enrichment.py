"""Finish a pending decision once its slow look-ups have answered."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from schemas import Decision, EventRejected, Ignored
from schemas.decisions import Enrichment
from schemas.events import BUILT_IN_MODELS, CustomEvent, ScoredEvent
from scoring import metrics
from scoring.clock import Clock, now
from scoring.features.facts import Facts, StoredState
from scoring.lookups.findings import Findings, Lookups
from scoring.outcomes import Outcome
from scoring.pipeline.alerts import risk_alerts, to_publish
from scoring.pipeline.context import ContextBuilder, subject_of
from scoring.pipeline.decisions import build_decision, with_review
from scoring.pipeline.persist import DecisionStore, NewRevision
from scoring.policy.in_force import PolicyInForce
from scoring.store.records import DecisionRecord, ref_of_job

_CAUSE = "enrichment"
_INVALID = Outcome(error=EventRejected("invalid_job", "job_id is not the id of an enrichment job"))
_LOST = Outcome(ignored=Ignored("job_lost", "the job's decision has expired or was forgotten"))

# Each key of a pending record's `history`, with the field of `StoredState` that it holds. It takes no new key: during
# an upgrade, release 0.1 reads it and would fail on one. Later fields go beside `history`.
_HISTORY = {
    "velocity": "velocity",
    "marked": "labelled",
    "allow_listed": "allow_listed",
    "block_listed": "block_listed",
    "account_age_s": "account_age_s",
    "shared_with_referrer": "shared_with_referrer",
    "numbered_siblings": "numbered_siblings",
    "likeness": "likeness",
    "likeness_tie": "likeness_link",
}
_LATER = [field.name for field in fields(StoredState) if field.name not in _HISTORY.values()]
_STATE = TypeAdapter(StoredState)


def pack_pending(facts: Facts) -> bytes:
    """What a record must keep for the event to be judged again without being counted again."""
    history = {key: getattr(facts.state, field) for key, field in _HISTORY.items()}
    later = {name: getattr(facts.state, name) for name in _LATER} | {"cohorts": dict(facts.state.cohorts)}
    return to_json({"event": facts.event, "history": history} | later)


class EnrichmentReviser:
    def __init__(
        self,
        policies: PolicyInForce,
        builder: ContextBuilder,
        lookups: Lookups | None,
        decisions: DecisionStore,
        clock: Clock,
    ) -> None:
        self._policies, self._builder, self._lookups = policies, builder, lookups
        self._decisions, self._clock = decisions, clock

    async def enrich(self, job_ids: Sequence[str]) -> list[Outcome]:
        """One outcome for each job. It waits for the look-ups up to their own deadlines."""
        refs = {job_id: ref for job_id in job_ids if (ref := ref_of_job(job_id))}
        records = zip(refs.values(), await self._decisions.read(list(refs.values())), strict=True)
        subjects = {ref: subject_of(self._unpack(record)) for ref, record in records if record and record.unfinished}
        findings = dict.fromkeys(refs.values(), Findings())
        if self._lookups:
            findings |= zip(subjects, await self._lookups.gather(list(subjects.values()), None), strict=True)
        outcomes = {ref: await self._finish(ref, found) for ref, found in findings.items()}
        await self._decisions.index([(ref, each.decision) for ref, each in outcomes.items() if each.decision])
        return [outcomes[refs[job_id]] if job_id in refs else _INVALID for job_id in job_ids]

    async def _finish(self, ref: bytes, findings: Findings) -> Outcome:
        record, is_new = await self._decisions.save_revision(ref, _CAUSE, partial(self._judge_again, findings))
        stored = record.caused_by(_CAUSE) if record else None
        if stored is None:
            metrics.ENRICHMENT_JOBS.labels("lost").inc()
            return _LOST
        metrics.ENRICHMENT_JOBS.labels("completed" if is_new else "repeated").inc()
        return Outcome((to_publish(stored),))

    def _judge_again(self, findings: Findings, record: DecisionRecord, latest: Decision) -> NewRevision | None:
        if not record.unfinished:
            return None
        policy, facts = self._policies.policy, self._unpack(record)
        facts.findings = findings
        enrichment = Enrichment(status="COMPLETE" if self._lookups else "DISABLED", job_id=latest.enrichment.job_id)
        decision = build_decision(policy, facts, enrichment, now(self._clock), latest.revision + 1)
        decision = decision.model_copy(update={"warnings": latest.warnings})
        if latest.review:
            decision = with_review(decision, latest.review)
        return NewRevision(decision, risk_alerts(policy, decision, record.revisions))

    def _unpack(self, record: DecisionRecord) -> Facts:
        pending = from_json(record.unfinished)
        event = BUILT_IN_MODELS.get(pending["event"]["type"], CustomEvent).model_validate(pending["event"])
        assert isinstance(event, ScoredEvent)
        facts = self._builder.facts_of(event)
        state = {_HISTORY[key]: value for key, value in pending["history"].items()}
        facts.state = _STATE.validate_python(state | {name: pending[name] for name in _LATER if name in pending})
        return facts
