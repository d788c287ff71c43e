"""How well a model and the policy in force did on the validation part. Sampled honest events count for the rest."""

from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel
from sklearn.metrics import average_precision_score, precision_recall_curve, roc_auc_score

from scoring.model.document import CutOffs
from streams.offline.backtest.figures import share
from streams.offline.training.dataset import Dataset, Flags, Floats
from streams.offline.training.validation import cut_off_for

_HONEST_RATES = (0.0001, 0.001, 0.0025, 0.01, 0.02, 0.05, 0.1)
_CALIBRATION_BOUNDS = (0.003, 0.01, 0.03, 0.1, 0.3, 0.6)
_CURVE_POINTS = 200
_RESAMPLES, _SURE = 200, 0.975


class Ranking(BaseModel):
    auc: float
    average_precision: float
    curve: list[tuple[float, float]]
    """Recall and precision, as the threshold falls."""


class Stopped(BaseModel):
    fraud: int
    honest: int
    recall: float | None
    precision: float | None
    honest_rate: float | None
    fraud_money: int | None
    honest_money: int | None
    """In minor units. Null unless all amounts are in one currency."""


class CutOff(Stopped):
    probability: float
    action: str | None
    """`challenge` or `block`, if it is one of the model's own."""


class CalibrationBand(BaseModel):
    events: int
    predicted: float
    observed: float


class Validation(BaseModel):
    starts_at: datetime
    fraud: int
    honest: int
    model: Ranking
    policy: Ranking
    policy_stops: Stopped
    """What the policy in force challenged or blocked."""
    beats_policy: bool
    """It has the higher AUC and average precision, and is surely better than guessing."""
    is_sure: bool
    """False if the lead in AUC could be chance."""
    cut_offs: list[CutOff]
    """Highest first."""
    calibration: list[CalibrationBand]


def validation_figures(chances: Floats, data: Dataset, chosen: CutOffs, seed: int) -> Validation:
    model, policy = _ranking(chances, data), _ranking(data.policy_scores, data)
    is_ahead = model.auc > policy.auc and model.average_precision > policy.average_precision
    shown = [rate for rate in _HONEST_RATES if rate * (~data.is_fraud).sum() >= 1]
    actions: dict[float, str | None] = dict.fromkeys(cut_off_for(rate, chances, data) for rate in shown)
    actions[chosen.challenge] = "challenge"
    if chosen.block is not None:
        actions[chosen.block] = "block"
    return Validation(
        starts_at=datetime.fromtimestamp(data.at_s[0], UTC),
        fraud=int(data.is_fraud.sum()),
        honest=round(data.weights[~data.is_fraud].sum()),
        model=model,
        policy=policy,
        policy_stops=_stopped(data.policy_stops, data),
        beats_policy=is_ahead and _is_surely_better(chances, np.zeros(len(data)), data.is_fraud, seed),
        is_sure=_is_surely_better(chances, data.policy_scores, data.is_fraud, seed),
        cut_offs=[
            CutOff(probability=cut_off, action=actions[cut_off], **dict(_stopped(chances >= cut_off, data)))
            for cut_off in sorted(actions, reverse=True)
        ],
        calibration=_calibration(chances, data),
    )


def _ranking(scores: Floats, data: Dataset) -> Ranking:
    precision, recall, _ = precision_recall_curve(data.is_fraud, scores, sample_weight=data.weights)
    precision, recall = precision[-2::-1], recall[-2::-1]  # The last point belongs to no threshold.
    shown = np.unique(np.searchsorted(recall, np.linspace(0, 1, _CURVE_POINTS)))
    return Ranking(
        auc=roc_auc_score(data.is_fraud, scores),
        average_precision=average_precision_score(data.is_fraud, scores, sample_weight=data.weights),
        curve=[(round(recall[n], 4), round(precision[n], 4)) for n in shown],
    )


def _is_surely_better(scores: Floats, others: Floats, is_fraud: Flags, seed: int) -> bool:
    """In AUC, by the bootstrap, on the same resamples for both."""
    rng, wins = np.random.default_rng(seed), 0
    by_label = np.flatnonzero(is_fraud), np.flatnonzero(~is_fraud)
    for _ in range(_RESAMPLES):
        fraud, honest = (rng.choice(rows, len(rows)) for rows in by_label)
        wins += _auc(scores[fraud], scores[honest]) > _auc(others[fraud], others[honest])
    return wins >= _SURE * _RESAMPLES


def _auc(fraud: Floats, honest: Floats) -> float:
    """The library's checks of its input would be most of the bootstrap's time."""
    honest = np.sort(honest)
    below = np.searchsorted(honest, fraud, side="left") + np.searchsorted(honest, fraud, side="right")
    return float(below.mean() / 2 / len(honest))


def _stopped(is_stopped: Flags, data: Dataset) -> Stopped:
    sides = is_stopped & data.is_fraud, is_stopped & ~data.is_fraud
    fraud, honest = (round(data.weights[side].sum()) for side in sides)
    money = [int(data.weights[side] @ data.spend[side]) if len(data.currencies) == 1 else None for side in sides]
    return Stopped(
        fraud=fraud,
        honest=honest,
        recall=share(fraud, int(data.is_fraud.sum())),
        precision=share(fraud, fraud + honest),
        honest_rate=share(int(sides[1].sum()), int((~data.is_fraud).sum())),
        fraud_money=money[0],
        honest_money=money[1],
    )


def _calibration(chances: Floats, data: Dataset) -> list[CalibrationBand]:
    bands = np.searchsorted(_CALIBRATION_BOUNDS, chances)
    return [
        CalibrationBand(
            events=round(data.weights[rows].sum()),
            predicted=np.average(chances[rows], weights=data.weights[rows]),
            observed=np.average(data.is_fraud[rows], weights=data.weights[rows]),
        )
        for rows in (bands == band for band in np.unique(bands))
    ]
