"""Set the facts that follow from the others and the policy. Nothing here does I/O."""

from typing import Any

from schemas import Order, Signup
from schemas.decisions import Signals, TriRisk
from scoring.features.facts import Facts
from scoring.features.levels import level_of
from scoring.features.signals.registry import SOURCES
from scoring.policy.compiled import Policy
from scoring.policy.document import TriRiskSpec


def set_signals(policy: Policy, facts: Facts) -> None:
    values: dict[str, Any] = {}
    for compute, _ in SOURCES:
        values.update(compute(facts, policy.limits))
    facts.signals = Signals.model_validate(values)
    facts.tri_risk = _tri_risk(policy.document.tri_risk, facts)
    facts.in_high_risk_country = facts.billing_country in policy.document.high_risk_countries


def _tri_risk(limits: TriRiskSpec, facts: Facts) -> TriRisk | None:
    scores = facts.findings.ipqs_scores
    if isinstance(facts.event, Signup | Order) and facts.event.scores:
        scores = scores | {name: score for name, score in facts.event.scores if score is not None}
    if not scores:
        return None
    average, ip = sum(scores.values()) // len(scores), scores.get("ip", -1)
    category = level_of(average, limits.low_max, limits.medium_max)
    if category == "LOW" and ip >= limits.ip_medium:
        category = "MEDIUM"
    if category == "MEDIUM" and ip >= limits.ip_high:
        category = "HIGH"
    return TriRisk(avg_score=average, category=category, details=facts.findings.ipqs_details, **scores)
