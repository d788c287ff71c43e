"""What one event adds to the figures, and what a sum of such tallies says. Pure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from schemas import Decision

Revisions = Sequence[Decision]
"""One event's, oldest first. Some may not have arrived yet."""


def is_flagged(decision: Decision) -> bool:
    """Whether an unreviewed decision calls for a person."""
    return (
        decision.risk_summary.action != "ALLOW"
        or (decision.referral is not None and decision.referral.is_suspicious)
        or (decision.assessment is not None and decision.assessment.should_review)
    )


def own_verdict(revisions: Revisions) -> Decision:
    """What the engine said before any review. The first that is held stands in until that arrives."""
    return next((each for each in reversed(revisions) if not each.review and not each.withdrawal), revisions[0])


def tally(revisions: Revisions) -> dict[str, float]:
    latest, verdict = revisions[-1], own_verdict(revisions)
    fields: dict[str, float] = {f"action:{verdict.risk_summary.action}": 1, f"type:{latest.event_type}": 1}
    for reason in latest.reasons:
        fields[f"rule:{reason.code}"] = 1
    for reason in latest.shadow:
        fields[f"shadow:{reason.code}"] = 1
    if is_flagged(verdict):
        fields["flagged"] = 1
    if latest.referral and latest.referral.credit:
        fields[f"credit:{latest.referral.status}"] = latest.referral.credit
    if review := latest.review:
        for reason in (*latest.reasons, *latest.shadow):
            fields[f"{review.label}:{reason.code}"] = 1
        fields[f"{'reviewed' if is_flagged(verdict) else 'unflagged'}:{review.label}"] = 1
        if is_flagged(verdict):
            first_reviewed = list(takewhile(lambda each: each.review, reversed(revisions)))[-1]
            fields["review_wait_s"] = max(0, round((first_reviewed.decided_at - verdict.decided_at).total_seconds()))
    return fields


@dataclass(frozen=True)
class RuleFigures:
    code: str
    hits: int
    shadow_hits: int
    legit: int
    fraud: int

    @property
    def legit_share(self) -> float | None:
        return _share(self.legit, self.legit + self.fraud)


class Figures:
    """About the events first decided in some period, as they stand now. A share of nothing is None."""

    def __init__(self, tallies: Sequence[Mapping[str, float]]) -> None:
        sums: Counter[str] = Counter()
        for each in tallies:
            sums.update(each)
        self._sums = sums
        self.by_action = {action: self._count(f"action:{action}") for action in ("ALLOW", "CHALLENGE", "BLOCK")}
        seen = sorted(field.removeprefix("type:") for field in sums if field.startswith("type:"))
        self.by_type = {kind: self._count(f"type:{kind}") for kind in ("signup", "order", "payment", *seen)}
        self.decisions = sum(self.by_action.values())
        self.flagged = self._count("flagged")
        self.flagged_share = _share(self.flagged, self.decisions)
        self.legit, self.fraud = self._count("reviewed:legit"), self._count("reviewed:fraud")
        self.reviewed = self.legit + self.fraud
        self.legit_share = _share(self.legit, self.reviewed)
        self.missed_fraud = self._count("unflagged:fraud")
        self.mean_review_wait_s = _share(sums["review_wait_s"], self.reviewed)
        self.credit = {status: round(sums[f"credit:{status}"], 6) for status in ("credited", "pending", "rejected")}
        self.credit_withheld = self.credit["pending"] + self.credit["rejected"]

    def rule(self, code: str) -> RuleFigures:
        return RuleFigures(code, *(self._count(f"{kind}:{code}") for kind in ("rule", "shadow", "legit", "fraud")))

    def rules(self) -> list[RuleFigures]:
        """Those that fired, most hits first."""
        codes = {field.partition(":")[2] for field in self._sums if field.startswith(("rule:", "shadow:"))}
        fired = [rule for code in codes if (rule := self.rule(code)).hits or rule.shadow_hits]
        return sorted(fired, key=lambda rule: (-rule.hits, -rule.shadow_hits, rule.code))

    def _count(self, field: str) -> int:
        return max(0, round(self._sums[field]))


def _share(part: float, whole: int) -> float | None:
    return part / whole if whole else None
