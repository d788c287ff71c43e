"""A model as tables of log-odds over bins, while it is being fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from streams.offline.training.binning import BinNumbers
from streams.offline.training.dataset import Floats

Binned = Mapping[int, BinNumbers]
"""By a feature's column, each row's bin."""

_PASSES = 4


@dataclass(frozen=True)
class PairTable:
    """Trees cut a pair in few places, so most bins share a row or a column of `scores`. A missing value has its own."""

    rows: BinNumbers
    columns: BinNumbers
    scores: Floats

    @classmethod
    def of(cls, scores_by_bin: Floats) -> Self:
        rows, columns = _groups(scores_by_bin), _groups(scores_by_bin.T)
        scores = np.zeros((rows.max() + 1, columns.max() + 1))
        scores[np.ix_(rows, columns)] = scores_by_bin
        return cls(rows, columns, scores)

    def cells(self, first_bins: BinNumbers, second_bins: BinNumbers) -> tuple[BinNumbers, BinNumbers]:
        return self.rows[first_bins], self.columns[second_bins]


@dataclass
class ScoreTables:
    intercept: float
    alone: dict[int, Floats]
    """By a feature's column."""
    pairs: dict[tuple[int, int], PairTable]

    def log_odds(self, binned: Binned) -> Floats:
        return np.array(self.intercept + np.sum(list(self.contributions(binned).values()), axis=0))

    def contributions(self, binned: Binned) -> dict[int, Floats]:
        """By column, as a decision's factors have them."""
        each = {column: scores[binned[column]] for column, scores in self.alone.items()}
        for (first, second), pair in self.pairs.items():
            half = pair.scores[pair.cells(binned[first], binned[second])] / 2
            each[first] += half
            each[second] += half
        return each

    def centre(self, binned: Binned, weights: Floats) -> None:
        """Leave in a pair only what neither feature explains alone, and make each feature 0 on average.

        No row's total changes. A feature that was never missing scores 0 when it is, since nothing is known of that.
        """
        for (first, second), pair in self.pairs.items():
            cells = np.ravel_multi_index(pair.cells(binned[first], binned[second]), pair.scores.shape)
            mass = _mass(cells, weights, pair.scores.size).reshape(pair.scores.shape)
            sides = ((first, pair.rows, pair.scores, mass), (second, pair.columns, pair.scores.T, mass.T))
            for column, groups, scores, held in sides * _PASSES:
                means = (scores * held).sum(axis=1) / np.maximum(held.sum(axis=1), 1e-12)
                scores -= means[:, None]
                self.alone[column] += means[groups]
            for _, _, scores, held in sides:
                _clear_if_never_missing(scores, held)
        for column, scores in self.alone.items():
            mass = _mass(binned[column], weights, len(scores))
            mean = float(np.average(scores, weights=mass))
            scores -= mean
            self.intercept += mean
            _clear_if_never_missing(scores, mass)

    def clear_last_bin(self, column: int) -> None:
        """It scores 0 alone, and in a pair as a missing value does."""
        self.alone[column][-1] = 0
        for (first, second), pair in self.pairs.items():
            if column in (first, second):
                (pair.rows if column == first else pair.columns)[-1] = 0

    def keep_largest_pairs(self, count: int, binned: Binned, weights: Floats) -> None:
        sizes = {
            (first, second): float(pair.scores[pair.cells(binned[first], binned[second])] ** 2 @ weights)
            for (first, second), pair in self.pairs.items()
        }
        self.pairs = {key: self.pairs[key] for key in sorted(sizes, key=lambda key: -sizes[key])[:count]}

    def rescale(self, slope: float, shift: float) -> None:
        """The log-odds become `slope` times what they were, plus `shift`."""
        self.intercept = slope * self.intercept + shift
        for scores in (*self.alone.values(), *(pair.scores for pair in self.pairs.values())):
            scores *= slope


def _groups(scores: Floats) -> BinNumbers:
    """A number for each row, the same for equal rows. Only the first has 0."""
    _, numbers = np.unique(scores[1:], axis=0, return_inverse=True)
    return np.concatenate([[0], 1 + numbers.ravel()])


def _mass(numbers: BinNumbers, weights: Floats, count: int) -> Floats:
    return np.bincount(numbers, weights, count).astype(np.float64)


def _clear_if_never_missing(scores: Floats, mass: Floats) -> None:
    if not mass[0].any():
        scores[0] = 0
