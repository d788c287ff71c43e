"""Evaluate the policy's rules on an event's facts. It sets their model's score, and logs failed conditions."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

from schemas.decisions import Action, Level, Reason, RiskSummary
from scoring.features.facts import Facts
from scoring.features.levels import level_of
from scoring.policy.compiled import Plan, Policy, Rule
from scoring.policy.conditions import Variables
from scoring.policy.document import PolicyDocument
from scoring.policy.running import holds
from scoring.rules.registry import STRENGTH, Hit

CHALLENGE_ONLY = "challenge_only"
RANKS = {"LOW": 1, "MEDIUM": 2, "HIGH": 3, "normal": 1, "elevated": 2, "highest": 3}


class Evaluation(NamedTuple):
    summary: RiskSummary
    reasons: list[Reason]
    shadow: list[Reason]
    capped: dict[str, int]


def evaluate(policy: Policy, facts: Facts) -> Evaluation:
    document, plan = policy.document, policy.plan(facts.event_type, facts.selectors)
    if plan.variables:
        plan.variables.load(facts)
    hits = _hits(plan.rules, plan.variables, facts)
    facts.rule_strengths = plan.no_hits | {rule.code: meta.get(STRENGTH, 1) for rule, (_, meta) in hits}
    hits = [(rule, hit) for rule, hit in hits + _model_hits(plan, facts) if rule.spec.mode != "off"]
    if not hits:
        return Evaluation(_summary(0, "LOW", _action(document, "LOW", facts.event_type)), [], [], {})

    fired = {rule.code for rule, _ in hits}
    exemptions = _hits([rule for rule in plan.exemptions if fired & rule.exempts_from], plan.variables, facts)
    granted = [rule.spec for rule, _ in exemptions if _is_enforced(rule, facts)]
    silenced = {code for spec in granted for code in spec.silences}
    softened = {code for spec in granted for code in spec.softens}
    hits = [(rule, hit) for rule, hit in hits + exemptions if rule.code not in silenced]

    enforced = {rule.code for rule, _ in hits if _is_enforced(rule, facts)}
    reasons, shadow, scoring = [], [], []
    for rule, (message, meta) in hits:
        if enforced.isdisjoint(rule.spec.unless):
            points = math.ceil(rule.points * meta[STRENGTH]) if STRENGTH in meta else rule.points
            reason = Reason(code=rule.code, points=points, message=rule.spec.message or message, meta=meta)
            if rule.code not in enforced:
                shadow.append(reason)
            else:
                reasons.append(reason)
                scoring.append((rule, points))

    score, capped = _total(scoring, document.caps)
    if score > document.medium_max:
        may_block = [(rule, n) for rule, n in scoring if not (rule.spec.challenge_only or rule.code in softened)]
        ceiling = max(document.medium_max, _total(may_block, document.caps)[0])
        if score > ceiling:
            score = capped[CHALLENGE_ONLY] = ceiling
    if "BLOCK_LISTED" in enforced:
        score = 100
    elif "ALLOW_LISTED" in enforced:
        score = 0
    level = level_of(score, document.low_max, document.medium_max)
    return Evaluation(_summary(score, level, _action(document, level, facts.event_type)), reasons, shadow, capped)


def _model_hits(plan: Plan, facts: Facts) -> list[tuple[Rule, Hit]]:
    """Score the event with the plan's model, if it has one, and try the rules that read the score."""
    # A pending decision that was counted under an earlier policy may lack the model's tables.
    if plan.model and plan.model.tables.keys() <= facts.state.velocity.keys():
        model, warm_at_s = plan.model.model, facts.state.model_warm_at_s
        facts.model, facts.model_cut_offs = model.score(model.values_of(facts)), plan.model.cut_offs
        if warm_at_s:
            facts.model = facts.model.model_copy(update={"warm_at": datetime.fromtimestamp(warm_at_s, UTC)})
        if plan.variables and plan.variables.reads_model:
            plan.variables.load(facts)
    return _hits(plan.model_rules, plan.variables, facts) if plan.model_rules else []


def _is_enforced(rule: Rule, facts: Facts) -> bool:
    return rule.spec.mode == "enforce" and not (rule.reads_model and facts.model and facts.model.warm_at)


def _hits(rules: Sequence[Rule], variables: Variables | None, facts: Facts) -> list[tuple[Rule, Hit]]:
    hits = []
    for rule in rules:
        hit: Hit | None = rule.check(facts, rule.limits) if rule.check else (f"Matches {rule.spec.when}"[:300], {})
        if hit and (rule.condition is None or holds(rule.code, rule.condition, variables, facts)):
            hits.append((rule, hit))
    return hits


def _total(earned: Sequence[tuple[Rule, int]], caps: Mapping[str, int]) -> tuple[int, dict[str, int]]:
    """The rules' points together, from 0 to 100, and the groups that their caps have cut."""
    by_group: dict[str | None, int] = {}
    for rule, points in earned:
        by_group[rule.spec.group] = by_group.get(rule.spec.group, 0) + points
    capped = {group: caps[group] for group, total in by_group.items() if group and total > caps[group]}
    return max(0, min(100, sum((by_group | capped).values()))), capped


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
