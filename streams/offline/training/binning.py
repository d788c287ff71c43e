"""Where a feature's values are cut into bins."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeClassifier

from scoring.model.document import Bins
from scoring.model.model import significant
from streams.offline.training.dataset import Dataset, Flags, Floats

BinNumbers = NDArray[np.intp]

_QUANTILES = np.linspace(0, 1, 17)[1:-1]
_SHARPEST_CUTS = 5
_FEWEST_THAT_DIFFER = 8
_MOST_CATEGORIES = 32
_FEWEST_IN_A_CATEGORY, _SMALLEST_CATEGORY = 20, 0.005


def varying_columns(data: Dataset, columns: Iterable[int], drops_copies: bool = True) -> dict[int, Bins]:
    """The bins of each of these columns that tells some rows from the rest. Of equal columns, the first stays."""
    varying, seen = {}, set()
    for column in columns:
        values = data.values[:, column]
        digest = hashlib.sha256(values.tobytes()).digest()
        if not (drops_copies and digest in seen):
            bins = _bins_for(data, column)
            if len(data) - np.bincount(bin_numbers(data, column, bins)).max() >= _FEWEST_THAT_DIFFER:
                varying[column] = bins
                seen.add(digest)
    return varying


def _bins_for(data: Dataset, column: int) -> Bins:
    values = data.values[:, column]
    known = ~np.isnan(values)
    if data.features[column].is_category:
        return Bins(categories=_common_categories(values[known], data.categories[column], len(data)))
    return Bins(cuts=_cuts(values[known], data.is_fraud[known]))


def bin_numbers(data: Dataset, column: int, bins: Bins) -> BinNumbers:
    """Each row's bin, as `scoring.model.model.bin_finder` gives it."""
    values = data.values[:, column]
    known = ~np.isnan(values)
    numbers = np.zeros(len(data), np.intp)
    if bins.cuts is not None:
        numbers[known] = 1 + np.searchsorted(bins.cuts, values[known], side="right")
    else:
        own = {category: n for n, category in enumerate(bins.categories or (), start=1)}
        by_code = np.array([own.get(category, bins.count - 1) for category in data.categories[column]], np.intp)
        numbers[known] = by_code[values[known].astype(np.intp)]
    return numbers


def _common_categories(codes: Floats, names: list[str], rows: int) -> list[str]:
    """A rare value teaches nothing, and may name a person. So may any value of a column that has mostly rare ones."""
    counts = np.bincount(codes.astype(np.intp))
    commonest = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    common = commonest[counts[commonest] >= max(_FEWEST_IN_A_CATEGORY, _SMALLEST_CATEGORY * rows)]
    return [names[code] for code in common] if counts[common].sum() >= len(codes) / 2 else []


def _cuts(values: Floats, is_fraud: Flags) -> list[float]:
    """At the quantiles of all events and of fraud, after the lowest values, and where the label changes sharply."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return []
    cuts = [*distinct[1:3], *np.quantile(values, _QUANTILES, method="higher")]
    if is_fraud.any():
        cuts += [*np.quantile(values[is_fraud], _QUANTILES, method="higher")]
        cuts += [*distinct[_sharpest_changes(np.searchsorted(distinct, values), is_fraud)]]
    return sorted({rounded for cut in cuts if (rounded := significant(cut, 4)) > distinct[0]})


def _sharpest_changes(ranks: BinNumbers, is_fraud: Flags) -> BinNumbers:
    """The rank of the first value after each. Ranks, because the library's trees hold only 32-bit numbers."""
    tree = DecisionTreeClassifier(
        criterion="entropy",
        max_leaf_nodes=_SHARPEST_CUTS + 1,
        min_samples_leaf=10,
        min_impurity_decrease=10 / len(ranks),
        random_state=0,
    )
    nodes = tree.fit(ranks[:, None], is_fraud).tree_
    return np.array(np.ceil(nodes.threshold[nodes.feature >= 0]), np.intp)
