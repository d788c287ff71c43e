"""Boosted trees of depth two, added up into tables. No path of such a tree reads more than two features."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from scoring.model.document import Bins
from streams.offline.training.binning import BinNumbers
from streams.offline.training.dataset import Flags, Floats
from streams.offline.training.score_tables import Binned, PairTable, ScoreTables

_Box = dict[int, Flags]
"""The bins of each column that lead to a leaf."""

_FEWEST_TREES, _MOST_TREES = 200, 800
_ROWS_CHECKED = 500
_FEWEST_TRIED, _MOST_TRIED = 4, 16
"""Features at each split. A few at random make the trees spread their weight over those that say much the same."""


def boost(binned: Binned, bins: Mapping[int, Bins], is_fraud: Flags, seed: int, haste: int = 1) -> ScoreTables:
    """Its log-odds are for the rows as they are, whatever each stands for. `haste` makes fewer, longer steps."""
    columns = list(binned)
    places = {column: _places(bins[column], binned[column], is_fraud) for column in columns}
    inputs = np.column_stack([places[column][binned[column]] for column in columns])
    # More labels bear more detail. Stopping early would take labels away, and a few would set it by chance.
    detail = np.sqrt(is_fraud.sum())
    learner = HistGradientBoostingClassifier(
        max_iter=int(np.clip(20 * detail, _FEWEST_TREES, _MOST_TREES)) // haste,
        early_stopping=False,
        max_depth=2,
        random_state=seed,
        learning_rate=0.05 * haste,
        min_samples_leaf=8,
        l2_regularization=3,
        max_features=min(1.0, float(np.clip(detail / 2, _FEWEST_TRIED, _MOST_TRIED)) / len(columns)),
    ).fit(inputs, is_fraud)

    # The library has no public way to its trees, so the sum is checked against its own answers.
    leaves = [leaf for (tree,) in learner._predictors for leaf in _leaves(tree.nodes, 0, {}, columns, places)]
    tables = _added_up(learner._baseline_prediction.item(), leaves, {each: bins[each].count for each in columns})
    checked = {column: numbers[:_ROWS_CHECKED] for column, numbers in binned.items()}
    expected = learner.decision_function(inputs[:_ROWS_CHECKED])
    assert np.allclose(tables.log_odds(checked), expected), "scikit-learn's trees have changed"
    return tables


def _places(bins: Bins, numbers: BinNumbers, is_fraud: Flags) -> Floats:
    """The number that stands for each bin. Categories stand in the order of their share of fraud."""
    places = np.arange(bins.count, dtype=np.float64)
    if bins.categories is not None:
        frauds, rows = np.bincount(numbers, is_fraud, bins.count), np.bincount(numbers, minlength=bins.count)
        places = np.argsort(np.argsort((frauds + 1) / (rows + 1 / is_fraud.mean()), kind="stable")).astype(np.float64)
    places[0] = np.nan
    return places


def _leaves(
    nodes: Any, at: int, box: _Box, columns: list[int], places: Mapping[int, Floats]
) -> Iterator[tuple[_Box, float]]:
    node = nodes[at]
    if node["is_leaf"]:
        yield box, node["value"]
        return
    column = columns[node["feature_idx"]]
    goes_left = places[column] <= node["num_threshold"]
    goes_left[0] = node["missing_go_to_left"]
    for child, side in ((node["left"], goes_left), (node["right"], ~goes_left)):
        yield from _leaves(nodes, child, box | {column: box.get(column, True) & side}, columns, places)


def _added_up(intercept: float, leaves: list[tuple[_Box, float]], bin_counts: Mapping[int, int]) -> ScoreTables:
    alone = {column: np.zeros(count) for column, count in bin_counts.items()}
    pairs: dict[tuple[int, int], Floats] = {}
    for box, value in leaves:
        match sorted(box):
            case []:
                intercept += value
            case [column]:
                alone[column] += value * box[column]
            case [first, second]:
                pairs[first, second] = pairs.get((first, second), 0) + value * np.outer(box[first], box[second])
    return ScoreTables(intercept, alone, {key: PairTable.of(scores) for key, scores in pairs.items()})
