"""Build a decision from an event's facts, and one revision from another. Nothing here does I/O."""

import hashlib
from datetime import datetime
from functools import cache
from typing import Any, Literal

from schemas import Decision, PaymentFailed, Signup
from schemas.decisions import Action, Assessment, Enrichment, Overruled, Payment, ReferralVerdict, Review, RiskLevel
from schemas.events import Purchase, Referral, ScoredEvent
from schemas.stripe import StripePayment
from scoring.features.facts import Facts
from scoring.pipeline.evaluate import RANKS, Evaluation, evaluate
from scoring.pipeline.signals import set_signals
from scoring.policy.compiled import Policy

_RISK_LEVELS: dict[str, RiskLevel] = {"LOW": "normal", "MEDIUM": "elevated", "HIGH": "highest"}
_ABOUT_THE_BUYER = (
    "user_id",
    "order_id",
    "email",
    "phone",
    "ip_address",
    "device_fingerprint",
    "user_agent",
    "metadata",
)
_ECHOED = (*_ABOUT_THE_BUYER, "card_fingerprint", "amount", "currency", "billing_country", "ip_country")
_NO_ATTRIBUTES = ("type", "event_id", "occurred_at", "referral", "scores")
_PAYMENT_FIELDS = [name for name in Payment.model_fields if name in StripePayment.model_fields]
_REPEATED_REFERRAL = "REPEATED_REFERRAL"
_RADAR_ACTIONS = ("RADAR_BLOCKED", "RADAR_REVIEW")
_VERDICT = (
    "risk_summary",
    "reasons",
    "shadow",
    "capped",
    "assessment",
    "signals",
    "velocity",
    "model",
    "policy_version",
)


def stable_id(*parts: object) -> str:
    """The same in every process and on every replay."""
    return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()[:32]


def build_decision(policy: Policy, facts: Facts, enrichment: Enrichment, now: datetime, revision: int = 1) -> Decision:
    set_signals(policy, facts)
    evaluation = evaluate(policy, facts)
    event, event_type = facts.event, facts.event_type
    content: dict[str, Any] = {
        "decision_id": stable_id(event_type, event.event_id, revision),
        "revision": revision,
        "event_id": event.event_id,
        "event_type": event_type,
        "occurred_at": event.occurred_at,
        "decided_at": now,
        "normalized_email": facts.address and f"{facts.address.untagged}@{facts.address.domain}",
        "normalized_phone": facts.normalized_phone,
        "amount_usd": facts.amount_usd,
        "risk_summary": evaluation.summary,
        "reasons": evaluation.reasons,
        "signals": facts.signals,
        "velocity": facts.state.velocity,
        "enrichment": enrichment,
        "shadow": evaluation.shadow,
        "warnings": facts.warnings,
        "policy_version": policy.version,
        "capped": evaluation.capped or None,
        "tri_risk": facts.tri_risk,
        "model": facts.model,
    }
    echoed, others = _echoed_and_other_fields(type(event))
    values = event.field_values
    content |= {name: values[name] for name in echoed}
    content["attributes"] = {name: values[name] for name in others if values[name] is not None} or None
    if isinstance(event, Purchase):
        content["assessment"] = _assessment(policy, facts, evaluation)
        if isinstance(event, PaymentFailed | StripePayment):
            content["payment"] = _payment(event)
    elif isinstance(event, Signup) and event.referral:
        content["referral"] = _referral(policy, event.referral, evaluation, enrichment)
    return Decision.model_validate(content)


@cache
def _echoed_and_other_fields(model: type[ScoredEvent]) -> tuple[list[str], list[str]]:
    """The event's fields that a decision has under their own names, and those that it has under `attributes`."""
    elsewhere = [*_NO_ATTRIBUTES, *((*_PAYMENT_FIELDS, "stripe_account") if model is StripePayment else ())]
    echoed = [name for name in _ECHOED if name in model.model_fields]
    return echoed, [name for name in model.readers if name not in echoed and name not in elsewhere]


def with_verdict_of_charge(intent: Decision, charge: Decision) -> Decision:
    """An intent's decision, with the verdict of the charge that came before it."""
    assert intent.payment and charge.payment
    shared = (*_ABOUT_THE_BUYER, "normalized_email", "normalized_phone", "card_fingerprint")
    known = {name: getattr(charge, name) for name in shared if getattr(intent, name) is None}
    known["attributes"] = (intent.attributes or {}) | (charge.attributes or {}) or None
    own = {name: value for name, value in intent.payment if value is not None}
    payment = charge.payment.model_copy(update=own | {"repeats": charge.event_id})
    return intent.model_copy(update=known | {name: getattr(charge, name) for name in _VERDICT} | {"payment": payment})


def next_revision(decision: Decision, now: datetime) -> Decision:
    revision = decision.revision + 1
    decision_id = stable_id(decision.event_type, decision.event_id, revision)
    changes = {"revision": revision, "decision_id": decision_id, "decided_at": now, "withdrawal": None}
    return decision.model_copy(update=changes)


def with_review(decision: Decision, review: Review) -> Decision:
    """A review sets the action and all that follows from it. It leaves score, level and reasons."""
    is_fraud = review.label == "fraud"
    summary = decision.risk_summary.model_copy(update={"action": "BLOCK" if is_fraud else "ALLOW"})
    changes: dict[str, Any] = {"review": review, "risk_summary": summary}
    if review.batch_id is None:
        changes["overruled"] = None
    elif decision.review is None:
        should_review = decision.assessment.should_review if decision.assessment else None
        changes["overruled"] = Overruled(action=decision.risk_summary.action, should_review=should_review)
    if decision.assessment:
        changes["assessment"] = decision.assessment.model_copy(
            update={"should_block": is_fraud, "should_review": False}
        )
    if decision.referral and not decision.referral.rejection_reason:
        status = "pending" if decision.enrichment.status == "PENDING" else "credited"
        if is_fraud:
            status = "rejected"
        changes["referral"] = decision.referral.model_copy(update={"status": status})
    return decision.model_copy(update=changes)


def without_review(decision: Decision, own: Overruled) -> Decision:
    """The reverse of `with_review`, given what the engine itself says."""
    summary = decision.risk_summary.model_copy(update={"action": own.action})
    changes: dict[str, Any] = {"review": None, "overruled": None, "risk_summary": summary}
    if decision.assessment:
        changes["assessment"] = decision.assessment.model_copy(
            update={"should_block": own.action == "BLOCK", "should_review": bool(own.should_review)}
        )
    if decision.referral and not decision.referral.rejection_reason:
        status = _referral_status(own.action, decision.enrichment)
        changes["referral"] = decision.referral.model_copy(update={"status": status})
    return decision.model_copy(update=changes)


def _referral_status(action: Action, enrichment: Enrichment) -> Literal["credited", "pending"]:
    return "credited" if action == "ALLOW" and enrichment.status != "PENDING" else "pending"


def _referral(policy: Policy, referral: Referral, evaluation: Evaluation, enrichment: Enrichment) -> ReferralVerdict:
    hits = {reason.code for reason in evaluation.reasons if policy.document.rules[reason.code].family == "referral"}
    is_repeated = _REPEATED_REFERRAL in hits and policy.is_built_in(_REPEATED_REFERRAL)
    verdict = ReferralVerdict(
        referrer_id=referral.referrer_id,
        kind=referral.kind,
        referrer_ip=referral.referrer_ip,
        credit=referral.credit,
        is_suspicious=len(hits) > 1 if is_repeated else bool(hits),  # A form that is sent twice needs no analyst.
        status=_referral_status(evaluation.summary.action, enrichment),
    )
    if is_repeated:
        return verdict.model_copy(update={"status": "rejected", "rejection_reason": "already_referred"})
    return verdict


def _assessment(policy: Policy, facts: Facts, evaluation: Evaluation) -> Assessment:
    level = evaluation.summary.level
    radar = facts.event.radar if isinstance(facts.event, StripePayment) else None
    has_verdict = radar and radar.risk_level in RANKS and "radar" not in policy.document.disabled_families
    radar_has_acted = any(r.code in _RADAR_ACTIONS and policy.is_built_in(r.code) for r in evaluation.reasons)
    is_unassessed = facts.event_type == "payment" and level == "LOW" and not has_verdict
    return Assessment(
        risk_level="not_assessed" if is_unassessed else _RISK_LEVELS[level],
        source="stripe_radar" if has_verdict or radar_has_acted else "internal",
        should_block=evaluation.summary.action == "BLOCK",
        should_review=evaluation.summary.action == "CHALLENGE"
        or RANKS[level] >= RANKS[policy.document.review_threshold],
        stripe_risk_score=radar.risk_score if radar else None,
    )


def _payment(event: PaymentFailed | StripePayment) -> Payment:
    if isinstance(event, PaymentFailed):
        return Payment(attempt_id=str(event.event_id), failed=True, card_fingerprint=event.card_fingerprint)
    return Payment.model_validate(event.field_values | {"account": event.stripe_account})  # It picks its own fields.
