"""Evaluate the policy's rules on an event's facts. Its only effects are a metric and the log of failed conditions."""

from functools import cache
from typing import NamedTuple

from schemas.decisions import Action, Level, Reason, RiskSummary
from scoring.features.facts import Facts
from scoring.features.levels import level_of
from scoring.policy.compiled import Policy
from scoring.policy.document import PolicyDocument
from scoring.policy.running import holds
from scoring.rules.registry import Hit

RANKS = {"LOW": 1, "MEDIUM": 2, "HIGH": 3, "normal": 1, "elevated": 2, "highest": 3}


class Evaluation(NamedTuple):
    summary: RiskSummary
    reasons: list[Reason]
    shadow: list[Reason]
    capped: dict[str, int]


def evaluate(policy: Policy, facts: Facts) -> Evaluation:
    plan = policy.plan(facts.event_type, facts.selectors)
    if plan.variables:
        plan.variables.load(facts)
    hits = []
    for rule in plan.rules:
        hit: Hit | None = rule.check(facts, rule.limits) if rule.check else (f"Matches {rule.spec.when}"[:300], {})
        if hit and (rule.condition is None or holds(rule.code, rule.condition, plan.variables, facts)):
            hits.append((rule, hit))

    if not hits:
        return Evaluation(_summary(0, "LOW", _action(policy.document, "LOW", facts.event_type)), [], [], {})

    enforced = {rule.code for rule, _ in hits if rule.spec.mode == "enforce"}
    reasons, shadow = [], []
    by_group: dict[str | None, int] = {}
    for rule, (message, meta) in hits:
        if enforced.isdisjoint(rule.spec.unless):
            reason = Reason(code=rule.code, points=rule.points, message=rule.spec.message or message, meta=meta)
            if rule.spec.mode == "shadow":
                shadow.append(reason)
            else:
                reasons.append(reason)
                by_group[rule.spec.group] = by_group.get(rule.spec.group, 0) + rule.points

    document = policy.document
    capped = {
        group: document.caps[group] for group, total in by_group.items() if group and total > document.caps[group]
    }
    score = max(0, min(100, sum((by_group | capped).values())))
    if "BLOCK_LISTED" in enforced:
        score = 100
    elif "ALLOW_LISTED" in enforced:
        score = 0
    level = level_of(score, document.low_max, document.medium_max)
    return Evaluation(_summary(score, level, _action(document, level, facts.event_type)), reasons, shadow, capped)


@cache
def _summary(score: int, level: Level, action: Action) -> RiskSummary:
    return RiskSummary(score=score, level=level, action=action)


def _action(policy: PolicyDocument, level: Level, event_type: str) -> Action:
    review, block = "MEDIUM", "HIGH"
    if event_type in ("order", "payment"):
        review, block = policy.review_threshold, policy.block_threshold
    if RANKS[level] >= RANKS[block]:
        return "BLOCK" if policy.auto_block else "CHALLENGE"
    return "CHALLENGE" if RANKS[level] >= RANKS[review] else "ALLOW"
