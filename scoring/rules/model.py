"""The learned score, as points."""

from scoring.features.facts import Facts
from scoring.rules.registry import STRENGTH, Hit, Limits, rule


@rule()
def model_risk(facts: Facts, limits: Limits) -> Hit | None:
    """The [model](model.md)'s probability reaches a cut-off. Below the one that blocks, it earns `challenge_share`."""
    score, (challenge_at, block_at) = facts.model, facts.model_cut_offs
    if score is None or score.probability < challenge_at:
        return None
    blocks = block_at is not None and score.probability >= block_at
    raising = [factor.feature for factor in score.factors if factor.contribution > 0][:2]
    why = f", mostly for: {'; '.join(raising)}" if raising else ""
    return f"The model puts the chance of fraud at {score.probability:.1%}{why}", {
        "probability": score.probability,
        "cut_off": block_at if blocks else challenge_at,
        STRENGTH: 1 if blocks else min(1, limits["challenge_share"]),
    }
