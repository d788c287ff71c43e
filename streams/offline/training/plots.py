"""The scales and labels of the page's plots. A place on an axis runs from 0 to 1."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from scoring.model.document import Feature
from streams.offline.number_wording import money
from streams.offline.training.feature_words import span
from streams.offline.training.figures import CalibrationBand
from streams.offline.training.report import LearnedFeature

_MOST_DECADES, _FEWEST_DECADES = 5, 2
_REACHES = (0.5, 1, 2, 4, 8, 16, 32, 64, 128)
_CHARACTERS_ON_AN_AXIS, _CHARACTERS_BETWEEN_LABELS = 38, 2
_END_OF_LABELS = 1.08
"""A label may reach into the margin."""
_OF_SPEND = re.compile("(mean |largest |smallest )?spend on ")


class Tick(NamedTuple):
    place: float
    label: str


class Bin(NamedTuple):
    label: str
    score: float
    events: int


class FeaturePlot(NamedTuple):
    missing: Bin
    bins: list[Bin]
    ticks: list[Tick]
    reach: float
    """The scale runs from this far below zero to this far above."""
    most_events: int


class LogScale(NamedTuple):
    """Of shares, up to 100%. One that is too low for it, as 0 is, stands at its start."""

    decades: int

    def place(self, share: float) -> float:
        return max(0, 1 + math.log10(share) / self.decades) if share else 0

    def ticks(self) -> list[Tick]:
        return [Tick(1 - n / self.decades, f"{100 / 10**n:g}%") for n in range(self.decades + 1)]


def calibration_scale(bands: list[CalibrationBand]) -> LogScale:
    lowest = min((share for band in bands for share in (band.predicted, band.observed) if share), default=1)
    return LogScale(min(_MOST_DECADES, max(_FEWEST_DECADES, math.ceil(-math.log10(lowest)))))


def steps(curve: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Each precision holds back to the recall before it, as in average precision. So a single point is a level line."""
    corners, before = [], 0.0
    for recall, precision in curve:
        corners += [(before, precision), (recall, precision)]
        before = recall
    return corners


def feature_plot(learned: LearnedFeature, currency: str | None) -> FeaturePlot:
    feature = learned.feature
    cuts = [_value_text(cut, feature, currency) for cut in feature.bins.cuts or ()]
    if feature.bins.categories:
        labels = [*feature.bins.categories, "any other value"]
    elif cuts:
        labels = [f"under {cuts[0]}", *(f"{low} to under {high}" for low, high in pairwise(cuts)), f"from {cuts[-1]}"]
    else:
        labels = ["any value"]
    missing, *bins = map(Bin, ["missing", *labels], feature.scores, learned.events)
    reach = next(reach for reach in _REACHES if reach >= max(map(abs, feature.scores)))
    return FeaturePlot(missing, bins, _ticks(cuts), reach, max(1, *learned.events))


def _ticks(cuts: list[str]) -> list[Tick]:
    """Bins are equally wide, and each cut is labelled unless it would run into the label before."""
    ticks: list[Tick] = []
    free_from = -math.inf
    for n, label in enumerate(cuts, start=1):
        place = n / (len(cuts) + 1)
        half = (len(label) + _CHARACTERS_BETWEEN_LABELS) / 2 / _CHARACTERS_ON_AN_AXIS
        if not ticks or (place - half >= free_from and place + half <= _END_OF_LABELS):
            ticks.append(Tick(place, label))
            free_from = place + half
    return ticks


def _value_text(value: float, feature: Feature, currency: str | None) -> str:
    if feature.words.startswith("seconds"):
        return "-" * (value < 0) + span(abs(value))
    if feature.source == "table" and feature.words.startswith("share of known fraud"):
        return f"{value * 100:.3g}%"
    if feature.source == "table" and currency and _OF_SPEND.match(feature.words):
        return money(round(value), currency)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
