"""Which alerts a revision raises, and the messages that go out for a stored one."""

from collections.abc import Sequence

from pydantic_core import to_json

from schemas import Decision
from schemas.alerts import HIGH_RISK
from schemas.decisions import EnrichmentJob
from scoring.outcomes import Revision
from scoring.pipeline.decisions import stable_id
from scoring.policy.compiled import Policy
from scoring.store.records import StoredRevision

_ALERT = b'{"schema_version":1,"alert_id":"%b","event":"%b","timestamp":%b,"data":%b}'


def risk_alerts(policy: Policy, decision: Decision, earlier: Sequence[StoredRevision] = ()) -> dict[str, str]:
    """Ids by kind. A kind is raised once for an event, and once for the events of a payment attempt."""
    level, payment = decision.risk_summary.level, decision.payment
    if decision.review or (payment and payment.repeats):
        return {}
    kinds = []
    if level == "HIGH":
        kinds.append(HIGH_RISK + decision.event_type)
    elif level == "MEDIUM" and decision.event_type in policy.document.review_alerts:
        kinds.append("review_required")
    if decision.referral and decision.referral.is_suspicious:
        kinds.append("suspicious_referral")
    cause = (payment.account, payment.livemode, payment.attempt_id) if payment else (decision.event_id,)
    return {
        kind: stable_id(kind, decision.event_type, *cause)
        for kind in kinds
        if not any(kind in revision.alerts for revision in earlier)
    }


def review_alerts(before: Decision, after: Decision) -> dict[str, str]:
    was_fraud, is_fraud = (each.review is not None and each.review.label == "fraud" for each in (before, after))
    kind = "confirmed_fraud" if is_fraud else "fraud_cleared"
    return {kind: stable_id(kind, after.decision_id)} if was_fraud != is_fraud else {}


def to_publish(stored: StoredRevision, decision: Decision | None = None) -> Revision:
    """`decision` saves reading `stored.raw` again."""
    decision = decision or Decision.model_validate_json(stored.raw)
    revision = Revision(decision.event_id, stored.raw)
    revision.decision = decision
    if stored.alerts:
        # Alerts are spliced from the stored bytes, so that a later release repeats them unchanged.
        timestamp = to_json(decision.decided_at)
        revision.alerts = tuple(
            _ALERT % (alert_id.encode(), kind.encode(), timestamp, stored.raw)
            for kind, alert_id in stored.alerts.items()
        )
    if decision.revision == 1 and decision.enrichment.status == "PENDING":
        job = EnrichmentJob(
            job_id=str(decision.enrichment.job_id), event_id=decision.event_id, event_type=decision.event_type
        )
        revision.job = job.model_dump_json().encode()
    return revision
