"""From examples to score tables: fit all candidates, keep those that earn their cost, and fit again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scoring.model.document import Bins
from streams.offline.training.binning import bin_numbers, varying_columns
from streams.offline.training.boosting import boost
from streams.offline.training.dataset import Dataset, Floats
from streams.offline.training.options import CannotTrain
from streams.offline.training.score_tables import Binned, ScoreTables

_MOST_FEATURES, _MOST_PAIRS = 36, 300
_SMALLEST_FEATURE, _SMALLEST_SERIES = 0.002, 0.025
"""As shares of all features' importance. A series costs each event a read and a write, and Redis a key."""


@dataclass(frozen=True)
class Fitted:
    bins: dict[int, Bins]
    tables: ScoreTables
    importance: dict[int, float]
    """By column, largest first: its share of how far all features move the log-odds."""

    def log_odds(self, data: Dataset) -> Floats:
        return self.tables.log_odds(_binned(data, self.bins))


def fit(data: Dataset, columns: Sequence[int], new_series: Mapping[int, str], seed: int) -> Fitted:
    """`new_series` names the series behind each column that reads one which the policy does not keep anyway."""
    bins = varying_columns(data, columns)
    if not bins:
        raise CannotTrain("nothing that a model may read differs between the events; --entity FIELD adds an entity")
    first = _fit(data, bins, seed, haste=2)
    return _fit(data, {column: bins[column] for column in _worth_keeping(first.importance, new_series)}, seed)


def _fit(data: Dataset, bins: dict[int, Bins], seed: int, haste: int = 1) -> Fitted:
    binned = _binned(data, bins)
    tables = boost(binned, bins, data.is_fraud, seed, haste)
    tables.intercept -= float(np.log(data.weights[~data.is_fraud].mean()))  # For the honest events left out.
    tables.centre(binned, data.weights)
    for column, each in bins.items():
        if each.categories is not None and binned[column].max() < each.count - 1:
            tables.clear_last_bin(column)  # Nothing is known of a category that never came.
    # Fraud weighs as much as all honest events, or what marks a rare kind would seem to do nothing.
    evenly = np.where(data.is_fraud, 1 / data.is_fraud.sum(), 1 / (~data.is_fraud).sum())
    tables.keep_largest_pairs(_MOST_PAIRS, binned, evenly)
    sizes = {column: float(np.abs(each) @ evenly) for column, each in tables.contributions(binned).items()}
    total = sum(sizes.values()) or 1
    return Fitted(bins, tables, {each: sizes[each] / total for each in sorted(sizes, key=lambda each: -sizes[each])})


def _worth_keeping(importance: Mapping[int, float], new_series: Mapping[int, str]) -> list[int]:
    """The most important one stays in any case."""
    ranked = list(importance)
    useful = [column for column in ranked[:_MOST_FEATURES] if importance[column] >= _SMALLEST_FEATURE]
    earned: dict[str, float] = defaultdict(float)
    for column in useful:
        if column in new_series:
            earned[new_series[column]] += importance[column]
    kept = [column for column in useful if column not in new_series or earned[new_series[column]] >= _SMALLEST_SERIES]
    return sorted({ranked[0], *kept})


def _binned(data: Dataset, bins: Mapping[int, Bins]) -> Binned:
    return {column: bin_numbers(data, column, each) for column, each in bins.items()}
