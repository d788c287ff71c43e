"""What the latest part of the examples says of a model that was fitted to the rest."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from scoring.model.document import PROBABILITY_BOUNDS, CutOffs
from scoring.model.model import significant
from streams.offline.training.dataset import Dataset, Floats
from streams.offline.training.options import CannotTrain, TrainingOptions

_HELD_BACK = 0.25
_FRAUD_HELD_BACK = (0.2, 0.5)
_FEWEST_HONEST_A_SIDE = 20
_FRAUDS_OF_TRUST = 10
_FLATTEST = 0.05
_LEAST_TO_BLOCK = 0.8


def split_by_time(data: Dataset) -> tuple[Dataset, Dataset]:
    """The latest quarter is held back, or more or less so as to hold from a fifth to a half of the fraud."""
    frauds = np.flatnonzero(data.is_fraud)
    latest, earliest = (frauds[int(len(frauds) * (1 - share))] for share in _FRAUD_HELD_BACK)
    start = int(np.clip(int(len(data) * (1 - _HELD_BACK)), earliest, latest))
    parts = data.part(slice(start)), data.part(slice(start, None))
    if min((~part.is_fraud).sum() for part in parts) < _FEWEST_HONEST_A_SIDE:
        raise CannotTrain(
            "the fraud and the honest events are from different times, so a model would learn the time; "
            "export both for the same period"
        )
    return parts


def calibration(log_odds: Floats, data: Dataset) -> tuple[float, float]:
    """Platt's slope and shift. Each label is mixed with the model's own answer, so that few labels change little."""
    trust = _FRAUDS_OF_TRUST / (_FRAUDS_OF_TRUST + data.is_fraud.sum())
    target = (1 - trust) * data.is_fraud + trust * probabilities(log_odds)
    weights = np.concatenate([data.weights * target, data.weights * (1 - target)])
    labels = np.repeat([True, False], len(data))
    line = LogisticRegression(C=100, tol=1e-8, max_iter=1000).fit(np.tile(log_odds, 2)[:, None], labels, weights)
    if (slope := line.coef_.item()) >= _FLATTEST:
        return slope, line.intercept_.item()
    rate = np.average(target, weights=data.weights)  # The model has learned nothing, so all are about average.
    return _FLATTEST, float(np.log(rate / (1 - rate)) - _FLATTEST * np.average(log_odds, weights=data.weights))


def probabilities(log_odds: Floats) -> Floats:
    return np.array(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))


def cut_offs(chances: Floats, data: Dataset, options: TrainingOptions) -> CutOffs:
    """Nothing that is safer than average is challenged, and nothing is blocked while one in five would be honest.

    Nothing at all is blocked if there are too few honest events to show that the rate is kept.
    """
    average = significant(float(np.average(data.is_fraud, weights=data.weights)))
    challenge = max(average, cut_off_for(options.challenge_rate, chances, data))
    if (~data.is_fraud).sum() * options.block_rate < 1:
        return CutOffs(challenge=challenge)
    block = max(challenge, _LEAST_TO_BLOCK, cut_off_for(options.block_rate, chances, data))
    return CutOffs(challenge=challenge, block=block)


def cut_off_for(honest_rate: float, chances: Floats, data: Dataset) -> float:
    """The lowest probability that a new honest event reaches with at most this chance, as far as these can show.

    A new one is as likely to fall in any of the gaps around them, of which there is one more than there are events.
    """
    honest = np.sort(chances[~data.is_fraud])[::-1]
    first_let_through = honest[max(0, int(honest_rate * (len(honest) + 1)) - 1)]
    return min(1.0, significant(first_let_through * 1.001, 4))


def spread(chances: Floats, data: Dataset) -> list[float]:
    return [significant(float(np.average(chances <= bound, weights=data.weights))) for bound in PROBABILITY_BOUNDS]
