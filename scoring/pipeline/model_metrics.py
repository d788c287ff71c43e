"""The spread of a model's scores, beside the spread that it had in training."""

from collections.abc import Sequence

from prometheus_client import Gauge, Histogram
from prometheus_client.utils import floatToGoString

from schemas import Decision
from scoring.model.document import PROBABILITY_BOUNDS
from scoring.model.model import Model
from scoring.policy.compiled import Policy

PROBABILITY = Histogram(
    "fraudstream_model_probability",
    "The model's probability in first decisions, by phase: `warming` while its tables fill, then `warm`.",
    ["version", "phase"],
    buckets=PROBABILITY_BOUNDS,
)
TRAINING_SHARE = Gauge(
    "fraudstream_model_training_share",
    "The share of events that scored at most `le` in training. All processes give the same.",
    ["version", "le"],
)
WARM_AT = Gauge(
    "fraudstream_model_warm_at_seconds",
    "The Unix time at which the model's warm-up ends, as of this process's last score. 0 once it is over.",
    ["version"],
)

_exported_version: str | None = None


def count_scores(policy: Policy, decisions: Sequence[Decision]) -> None:
    """Count first decisions that were made under this policy. The series of any other model are dropped."""
    model = policy.model.model if policy.model else None
    if (model.version if model else None) != _exported_version:
        _export_only(model)
    if model is None:
        return
    # An intent that repeats its charge's verdict has no score of its own.
    scores = [each.model for each in decisions if each.model and not (each.payment and each.payment.repeats)]
    if not scores:
        return
    warm, warming = (PROBABILITY.labels(model.version, phase) for phase in ("warm", "warming"))
    for score in scores:
        (warming if score.warm_at else warm).observe(score.probability)
    warm_at = scores[-1].warm_at
    WARM_AT.labels(model.version).set(warm_at.timestamp() if warm_at else 0)


def _export_only(model: Model | None) -> None:
    global _exported_version
    _exported_version = model.version if model else None
    for metric in (PROBABILITY, TRAINING_SHARE, WARM_AT):
        metric.clear()
    if model:
        for bound, share in zip(PROBABILITY_BOUNDS, model.document.training.spread, strict=True):
            # PromQL matches labels as text, so `le` is spelled as the histogram spells it.
            TRAINING_SHARE.labels(model.version, floatToGoString(bound)).set(share)  # type: ignore[no-untyped-call]
