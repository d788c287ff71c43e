"""How well scores and actions tell fraud from honest events. A figure that would divide by zero is None."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import itemgetter

from pydantic import BaseModel

_LOW_FALSE_POSITIVE_RATE = 0.01


class Rates(BaseModel):
    """Of the labelled events, those that were stopped."""

    true_positives: int
    false_positives: int
    recall: float | None
    precision: float | None
    false_positive_rate: float | None


class Threshold(Rates):
    score: int
    """Stopping this score and all above it."""


class Ranking(BaseModel):
    """How well probabilities put fraud above honest events. Null unless there are both."""

    fraud: int
    legit: int
    auc: float | None = None
    average_precision: float | None = None


def ranking(labelled: Iterable[tuple[float, bool]]) -> Ranking:
    """Each event's probability, and whether it is fraud. Events with the same probability are stopped together."""
    fraud = legit = 0
    pairs_in_order = precisions = 0.0
    for _, tied in groupby(sorted(labelled, reverse=True), key=itemgetter(0)):
        labels = [is_fraud for _, is_fraud in tied]
        new_fraud, new_legit = sum(labels), len(labels) - sum(labels)
        pairs_in_order += new_legit * (fraud + new_fraud / 2)
        fraud, legit = fraud + new_fraud, legit + new_legit
        precisions += new_fraud * fraud / (fraud + legit)
    if not (fraud and legit):
        return Ranking(fraud=fraud, legit=legit)
    return Ranking(fraud=fraud, legit=legit, auc=pairs_in_order / (fraud * legit), average_precision=precisions / fraud)


def rates(fraud_stopped: int, legit_stopped: int, fraud: int, legit: int) -> Rates:
    return Rates(
        true_positives=fraud_stopped,
        false_positives=legit_stopped,
        recall=share(fraud_stopped, fraud),
        precision=share(fraud_stopped, fraud_stopped + legit_stopped),
        false_positive_rate=share(legit_stopped, legit),
    )


def share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def thresholds(fraud_scores: Iterable[int], legit_scores: Iterable[int]) -> list[Threshold]:
    """One for each score that occurs, highest first. Events with the same score are stopped together."""
    fraud, legit = Counter(fraud_scores), Counter(legit_scores)
    found, fraud_stopped, legit_stopped = [], 0, 0
    for score in sorted(fraud | legit, reverse=True):
        fraud_stopped += fraud[score]
        legit_stopped += legit[score]
        found.append(Threshold(score=score, **dict(rates(fraud_stopped, legit_stopped, fraud.total(), legit.total()))))
    return found


def roc_curve(steps: list[Threshold]) -> list[tuple[float, float]]:
    """False-positive rate and recall, from (0, 0) to (1, 1). Empty unless there are events of both labels."""
    points = [
        (step.false_positive_rate, step.recall)
        for step in steps
        if step.false_positive_rate is not None and step.recall is not None
    ]
    return [(0.0, 0.0), *points] if points else []


def auc(steps: list[Threshold]) -> float | None:
    """The chance that fraud scores above an honest event, with a tie counting half."""
    curve = roc_curve(steps)
    return sum((x2 - x1) * (y1 + y2) / 2 for (x1, y1), (x2, y2) in pairwise(curve)) if curve else None


def recall_at_1pct_fpr(steps: list[Threshold]) -> float | None:
    """The best recall that a real threshold gives, with no interpolation between two."""
    return max((recall for rate, recall in roc_curve(steps) if rate <= _LOW_FALSE_POSITIVE_RATE), default=None)
