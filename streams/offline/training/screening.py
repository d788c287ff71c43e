"""Features that must not be learned from: those that give the label away, and those that only tell the time."""

from collections.abc import Collection, Sequence

import numpy as np
from pydantic import BaseModel
from sklearn.metrics import roc_auc_score

from scoring.model.document import Bins
from streams.offline.files.columns import nearest, tells_the_outcome
from streams.offline.files.options import shown
from streams.offline.training.binning import BinNumbers, bin_numbers, varying_columns
from streams.offline.training.candidates import Candidate
from streams.offline.training.dataset import Dataset, Floats
from streams.offline.training.options import CannotTrain

_METADATA_AUC, _OTHER_AUC = 0.95, 0.97
_PURE, _SHARE_OF_FRAUD = 0.97, 0.3
_FOLLOWS_TIME = 0.9


class Suspect(BaseModel):
    name: str
    """What `--keep` takes."""
    words: str
    why: str
    is_left_out: bool


def check_kept(features: Sequence[Candidate], kept: Collection[str]) -> None:
    """Raises `CannotTrain` for a name that is no feature's."""
    names = {name for feature in features for name in _names_of(feature)}
    for name in sorted(set(kept) - names):
        raise CannotTrain(f"--keep: there is no feature {shown(name)}{nearest(name, sorted(names))}")


def screen(data: Dataset, kept: Collection[str]) -> tuple[list[int], list[Suspect]]:
    """The columns that may be learned from, and what was found. All that is made from a leaking column goes too."""
    suspects: dict[int, Suspect] = {}
    varying = varying_columns(data, range(len(data.features)), drops_copies=False)
    for column, bins in varying.items():
        feature = data.features[column]
        if why := _why_suspect(data, column, bins):
            is_left_out = not _is_known_in_time(feature) and set(kept).isdisjoint(_names_of(feature))
            suspects[column] = Suspect(name=feature.key.name, words=feature.words, why=why, is_left_out=is_left_out)
    leaks = {column: suspect.name for column, suspect in suspects.items() if suspect.is_left_out}
    leaking = set(leaks.values())
    made_from_leaks = {column for column in varying if leaking.intersection(data.features[column].made_from)}
    usable = [column for column in varying if column not in leaks and column not in made_from_leaks]
    return usable, [suspect for column, suspect in suspects.items() if column in leaks or column in usable]


def _names_of(feature: Candidate) -> set[str]:
    return {feature.key.name, feature.key.name.removeprefix("metadata.")}


def _is_metadata(feature: Candidate) -> bool:
    return feature.key.source in ("number", "category") and feature.key.name.startswith("metadata.")


def _is_known_in_time(feature: Candidate) -> bool:
    """The engine makes a table from earlier events alone, and an event has its amount before it is scored."""
    return feature.key.reads_table or feature.key.name == "spend"


def _why_suspect(data: Dataset, column: int, bins: Bins) -> str | None:
    feature = data.features[column]
    rates = _fraud_rates(data, bin_numbers(data, column, bins), bins.count)
    if (auc := roc_auc_score(data.is_fraud, rates)) >= (_METADATA_AUC if _is_metadata(feature) else _OTHER_AUC):
        return f"alone it has an AUC of {auc:.3f}"
    if not _is_metadata(feature):
        return None
    marked = rates >= _PURE
    found = (marked & data.is_fraud).sum()
    if found >= _SHARE_OF_FRAUD * data.is_fraud.sum() and found >= _PURE * data.weights[marked].sum():
        return f"it marks {found / data.is_fraud.sum():.0%} of the fraud, and next to nothing else"
    if tells_the_outcome(feature.key.name.removeprefix("metadata.")):
        return "its name suggests that it is filled in after the event"
    if not feature.is_category and _follows_time(data.values[:, column]):
        return "it follows the time, as a serial number does"
    return None


def _fraud_rates(data: Dataset, numbers: BinNumbers, count: int) -> Floats:
    """The share of fraud in each row's bin, among the other half of the rows. So chance makes no feature look good."""
    halves = np.where(data.is_fraud, np.cumsum(data.is_fraud), np.cumsum(~data.is_fraud)) % 2 == 0
    rates = np.empty(len(data))
    for half in (halves, ~halves):
        fraud = np.bincount(numbers[half], data.is_fraud[half], count)
        rows = np.bincount(numbers[half], data.weights[half], count)
        rates[~half] = np.where(rows > 0, fraud / np.maximum(rows, 1), fraud.sum() / rows.sum())[numbers[~half]]
    return rates


def _follows_time(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    ranks = np.searchsorted(np.sort(known), known)
    return bool(ranks.any() and abs(np.corrcoef(ranks, np.arange(len(known)))[0, 1]) >= _FOLLOWS_TIME)
