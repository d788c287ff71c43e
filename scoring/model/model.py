"""A model that is ready to score events."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

from pydantic import ValidationError

from schemas.decisions import Factor, ModelScore
from scoring.features.facts import Facts
from scoring.features.table_inputs import TableInputs
from scoring.model.document import MAX_MODEL_BYTES, Bins, ModelDocument
from scoring.model.inputs import FeatureValue, reader_of

_MOST_FACTORS = 5
_SMALLEST_FACTOR = 0.005
_MOST_LOG_ODDS = 30.0

FindBin = Callable[[FeatureValue], int]
_Partners = list[tuple[int, list[float]]]
"""For each pair: its second feature, and half its score for each bin of that."""


class Model:
    def __init__(self, document: ModelDocument) -> None:
        self.document = document
        self.version = hashlib.sha256(document.model_dump_json().encode()).hexdigest()[:12]
        self._readers = [reader_of(feature.key) for feature in document.features]
        self._bin_finders = [bin_finder(feature.bins) for feature in document.features]
        self._scores = [feature.scores for feature in document.features]
        self._halves = _halves_by_bin(document)

    @classmethod
    def parse(cls, text: str) -> "Model":
        """Raises `ValueError`, which says what is wrong with it."""
        if len(text) > MAX_MODEL_BYTES:
            raise ValueError(f"a model may have up to {MAX_MODEL_BYTES} bytes")
        try:
            return cls(ModelDocument.model_validate_json(text))
        except ValidationError as error:
            raise ValueError(_first_problem(error)) from None

    def values_of(self, facts: Facts) -> list[FeatureValue]:
        """One for each of its features."""
        event = TableInputs.of(facts)
        return [read(facts, event) for read in self._readers]

    def score(self, values: Sequence[FeatureValue]) -> ModelScore:
        """A feature contributes its own score and half of each of its pairs', so all add up to the log-odds."""
        bins = [find_bin(value) for find_bin, value in zip(self._bin_finders, values, strict=True)]
        contributions = [scores[number] for scores, number in zip(self._scores, bins, strict=True)]
        for first, number in enumerate(bins):
            own = 0.0
            for second, halves in self._halves[first][number]:
                half = halves[bins[second]]
                own += half
                contributions[second] += half
            contributions[first] += own
        log_odds = max(-_MOST_LOG_ODDS, min(_MOST_LOG_ODDS, self.document.intercept + sum(contributions)))
        sizes, features = list(map(abs, contributions)), self.document.features
        factors = [
            Factor(feature=features[n].words, value=_shown(values[n]), contribution=round(contributions[n], 3))
            for n in sorted(range(len(sizes)), key=sizes.__getitem__, reverse=True)[:_MOST_FACTORS]
            if sizes[n] >= _SMALLEST_FACTOR
        ]
        return ModelScore(version=self.version, probability=significant(1 / (1 + math.exp(-log_odds))), factors=factors)


def _halves_by_bin(document: ModelDocument) -> list[list[_Partners]]:
    """By the first feature of each pair, and its bin. Scoring then takes one look-up for a pair."""
    halves: list[list[_Partners]] = [[[] for _ in each.scores] for each in document.features]
    for pair in document.pairs:
        first, second = pair.features
        by_row = [[row[column] / 2 for column in pair.columns] for row in pair.scores]
        for number, row in enumerate(pair.rows):
            halves[first][number].append((second, by_row[row]))
    return halves


def bin_finder(bins: Bins) -> FindBin:
    """A value of the wrong kind, such as text where the model learned from numbers, counts as missing."""
    if (cuts := bins.cuts) is not None:
        return lambda value: 0 if value is None or isinstance(value, str) else 1 + bisect_right(cuts, value)
    known, other = {category: n for n, category in enumerate(bins.categories or (), start=1)}, bins.count - 1
    return lambda value: known.get(value, other) if isinstance(value, str) else 0


def significant(number: float, digits: int = 6) -> float:
    return float(f"{number:.{digits}g}")


def _shown(value: FeatureValue) -> FeatureValue:
    if not isinstance(value, float):
        return value
    return round(value) if value.is_integer() or abs(value) >= 1000 else significant(value, 4)


def _first_problem(error: ValidationError) -> str:
    problems = error.errors(include_input=False)
    if problems[0]["type"] == "json_invalid":
        return f"this is not valid JSON: {problems[0]['ctx']['error']}"
    if any(problem["loc"] in ((), ("format",)) and problem["type"] != "value_error" for problem in problems):
        return "this is no model that this release of `fraudstream train` writes"
    place = ".".join(map(str, problems[0]["loc"]))[:100]
    return f"{place}{': ' if place else ''}{problems[0]['msg'].removeprefix('Value error, ')}"
