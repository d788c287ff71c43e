"""The shape of a model file: a table of scores for each feature, and for some pairs of features."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from scoring.model.inputs import MAX_CATEGORY_LENGTH, FeatureKey, Source

MAX_MODEL_BYTES = 2_000_000
MAX_FEATURES, MAX_PAIRS, MAX_TABLES, MAX_BINS = 200, 500, 100, 256
PROBABILITY_BOUNDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
"""Of the bands in which the spread of scores is measured. They are part of the format."""

Name = Annotated[str, Field(min_length=1, max_length=200)]
Place = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
LogOdds = Annotated[float, Field(ge=-100, le=100)]
Category = Annotated[str, Field(max_length=MAX_CATEGORY_LENGTH)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Bins(_Part):
    """Bin 0 holds a missing value.

    A number falls in the bin after the last of the `cuts` that it reaches. Each of the `categories` has a bin, and
    all other text shares the last one.
    """

    cuts: Annotated[list[float], Field(max_length=MAX_BINS)] | None = None
    categories: Annotated[list[Category], Field(max_length=MAX_BINS)] | None = None

    @property
    def count(self) -> int:
        return len(self.cuts or self.categories or ()) + 2

    @model_validator(mode="after")
    def _are_usable(self) -> Self:
        if (self.cuts is None) == (self.categories is None):
            raise ValueError("it needs `cuts` or `categories`, and not both")
        if any(low >= high for low, high in pairwise(self.cuts or ())):
            raise ValueError("its cuts must rise")
        return self


class Feature(_Part):
    source: Source
    name: Name
    words: Name
    """What an analyst reads."""
    bins: Bins
    scores: list[LogOdds]

    @property
    def key(self) -> FeatureKey:
        return FeatureKey(self.source, self.name)

    @model_validator(mode="after")
    def _has_a_score_for_each_bin(self) -> Self:
        if len(self.scores) != self.bins.count:
            raise ValueError(f"it has {len(self.scores)} scores for {self.bins.count} bins")
        return self


class Pair(_Part):
    """What two features add together, beyond what each adds alone."""

    features: tuple[Place, Place]
    """Their places in the model's `features`."""
    rows: list[Place]
    columns: list[Place]
    """For each bin of the first feature its row in `scores`, and for each of the second its column."""
    scores: list[list[LogOdds]]

    @model_validator(mode="after")
    def _has_a_score_for_each_cell(self) -> Self:
        rows, columns = max(self.rows, default=0) + 1, max(self.columns, default=0) + 1
        if len(self.scores) != rows or any(len(row) != columns for row in self.scores):
            raise ValueError(f"its scores must be {rows} rows of {columns}")
        return self


class CutOffs(_Part):
    """The probabilities from which MODEL_RISK challenges and blocks. Without `block` it never blocks."""

    challenge: Share
    block: Share | None = None


class Training(_Part):
    """What the model was trained on."""

    events: int
    fraud: int
    first_event_at: AwareDatetime
    last_event_at: AwareDatetime
    span_s: Annotated[int, Field(ge=0)]
    label_delay_s: Annotated[int, Field(ge=0, le=10**9)]
    """How long after its event a label of fraud without a time was taken to be known."""
    seed: int
    had_usd_rates: bool = False
    currencies: Annotated[list[Name], Field(max_length=1000)] = []
    """Those that `spend` was in."""
    spread: Annotated[list[Share], Field(min_length=len(PROBABILITY_BOUNDS), max_length=len(PROBABILITY_BOUNDS))]
    """The share of the latest events at or below each of `PROBABILITY_BOUNDS`."""


class ModelDocument(_Part):
    """The log-odds of fraud are the intercept, plus the score of the event's bin in each feature and pair."""

    format: Literal["fraudstream-model/1"]
    event_types: Annotated[list[Name], Field(min_length=1, max_length=100)]
    cut_offs: CutOffs
    training: Training
    tables: Annotated[dict[Name, dict[str, Any]], Field(max_length=MAX_TABLES)]
    """As in a policy's `velocity`. The policy checks them."""
    intercept: LogOdds
    features: Annotated[list[Feature], Field(max_length=MAX_FEATURES)]
    pairs: Annotated[list[Pair], Field(max_length=MAX_PAIRS)]

    @model_validator(mode="after")
    def _holds_what_it_names(self) -> Self:
        for feature in self.features:
            if feature.key.reads_table and feature.name not in self.tables:
                raise ValueError(f"a feature reads the table {feature.name!r}, which is not among its tables")
        for pair in self.pairs:
            if max(pair.features) >= len(self.features):
                raise ValueError("a pair names a feature that it does not have")
            if [self.features[n].bins.count for n in pair.features] != [len(pair.rows), len(pair.columns)]:
                raise ValueError(
                    "a pair must have a row for each bin of its first feature, and a column for the other's"
                )
        return self
