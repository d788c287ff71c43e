"""The shape of a policy, once its layers are merged."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, StrictFloat, StrictInt

from schemas.parsing.readers import read_country, read_currency
from scoring.entities.placeholders import PlaceholderField, Placeholders
from scoring.features.tables import Aggregate

MAX_WINDOW_S = 400 * 86_400
DEFAULT_CAP = 1000

MAX_KEY_PARTS = 8
SITE = "site"
NUMBER_KEYS = ("sum", "mean", "max", "min")
AGGREGATE_KEYS = ("distinct", "repeats", *NUMBER_KEYS, "since", "fraud")
MAX_EVENT_TYPES = 50
MAX_COHORTS = 200
RULE_LISTS = ("unless", "silences", "softens")
"""The keys by which a rule names others."""
ANY = "any"
"""In `events`, it selects every type, those of later releases and of the policy's `event_types` included."""

Mode = Literal["enforce", "shadow", "off"]
Threshold = Literal["normal", "elevated", "highest"]
Points = Annotated[StrictInt, Field(ge=0, le=100)]
Probability = Annotated[StrictFloat, Field(ge=0, le=1)]

_UNIT_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def duration_s(text: Any) -> int:
    match = re.fullmatch(r"(\d{1,9}) ?([smhdw])", str(text).strip().lower())
    if match is None:
        raise ValueError("write a duration as a whole number and s, m, h, d or w, such as 30d")
    return int(match[1]) * _UNIT_S[match[2]]


def _window_s(text: Any) -> int:
    if not 0 < (length_s := duration_s(text)) <= MAX_WINDOW_S:
        raise ValueError("a window is from 1s to 400d")
    return length_s


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(_listed)]
Selectors = Annotated[Names, Field(min_length=1)]


def _texts(values: Any) -> Any:
    """YAML reads `0` as a number and `false` as a truth value, but an id is text."""
    if isinstance(values, dict):
        return values
    return [str(value) for value in values] if isinstance(values, list) else [str(values)]


_PlaceholderChanges = dict[
    Literal["add", "remove"], dict[PlaceholderField, Annotated[list[str], BeforeValidator(_texts)]]
]


def _placeholders_with(changes: _PlaceholderChanges) -> Placeholders:
    return Placeholders(changes.get("add", {}), changes.get("remove", {}))


def _readable(changes: _PlaceholderChanges) -> _PlaceholderChanges:
    _placeholders_with(changes)
    return changes


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class TableSpec(_Part):
    """It has at most one of `AGGREGATE_KEYS`. Without any, it is a count."""

    events: Selectors
    by: Annotated[Names, Field(min_length=1, max_length=MAX_KEY_PARTS)]
    window_s: Annotated[int, BeforeValidator(_window_s), Field(alias="window")]
    when: str | None = None
    include_current: StrictBool = True
    distinct: str | None = None
    repeats: str | None = None
    sum: str | None = None
    mean: str | None = None
    max: str | None = None
    min: str | None = None
    since: Literal["last", "first"] | None = None
    fraud: Literal["share", "count"] | None = None
    cap: Annotated[StrictInt, Field(ge=10, le=10_000)] = DEFAULT_CAP

    @property
    def is_site_wide(self) -> bool:
        return self.by == [SITE]

    @property
    def aggregate(self) -> Aggregate:
        if self.fraud:
            return "fraud_share" if self.fraud == "share" else "fraud_count"
        of_a_value: dict[Aggregate, str | None] = {
            "distinct": self.distinct,
            "repeats": self.repeats,
            "sum": self.sum,
            "mean": self.mean,
            "max": self.max,
            "min": self.min,
        }
        return self.since or next((aggregate for aggregate, name in of_a_value.items() if name), "count")

    @property
    def number(self) -> str | None:
        """The name of the number that it aggregates."""
        return self.sum or self.mean or self.max or self.min

    @property
    def stops_at_cap(self) -> bool:
        return not self.is_site_wide and self.aggregate in ("count", "distinct", "fraud_count")

    @property
    def description(self) -> str:
        """What it holds, in a few words."""
        what = f"{self.aggregate} of {self.number}" if self.number else self.aggregate.replace("_", " ")
        if self.distinct:
            what = f"distinct {self.distinct}"
        if self.repeats:
            what = f"repeats of {self.repeats}"
        if self.since:
            what = f"seconds since the {self.since}"
        before = "" if self.include_current else ", without the current event"
        return f"{what} by {' and '.join(self.by)}{f' when {self.when}' if self.when else ''}{before}"


class CohortSpec(_Part):
    events: Selectors
    by: Annotated[Names, Field(min_length=1, max_length=MAX_KEY_PARTS)]
    when: str | None = None
    distinct: str | None = None
    """What counts once an hour, in place of a person."""
    mostly: str | None = None
    """A selector. Only its events make a surge, and only while they are most of the cohort's."""
    min_count: Annotated[StrictInt, Field(ge=3)] = 6
    ratio: Annotated[StrictFloat, Field(ge=1.5, le=10**6)] = 5
    mode: Literal["enforce", "off"] = "enforce"

    @property
    def description(self) -> str:
        """How it groups and counts, in a few words."""
        parts = {"by": " and ".join(self.by), "when": self.when, "once for each": self.distinct, "mostly": self.mostly}
        return ", ".join(f"{word} {value}" for word, value in parts.items() if value)


class RuleSpec(_Part):
    """Any further key is one of a built-in rule's own limits."""

    model_config = ConfigDict(extra="allow")

    events: Selectors = ["signup", "order", "payment"]
    """The types of release 0.1, so that a rule written for those never meets another unasked."""
    points: Annotated[StrictInt, Field(ge=-100, le=100)]
    max_points: dict[str, Points] = {}
    mode: Mode = "enforce"
    when: str | None = None
    message: Annotated[str, Field(max_length=300)] | None = None
    family: str = "custom"
    group: str | None = None
    unless: Names = []
    challenge_only: StrictBool = False
    silences: Names = []
    softens: Names = []

    @property
    def limits(self) -> dict[str, Any]:
        return self.model_extra or {}


class TriRiskSpec(_Part):
    low_max: Points
    medium_max: Points
    ip_medium: Points
    ip_high: Points


class ModelSpec(_Part):
    file: Annotated[str, Field(min_length=1)] | None = None
    """From the folder of the policy that names it."""
    mode: Mode
    challenge_at: Probability | None = None
    block_at: Probability | None = None
    warm_up_s: Annotated[int | None, BeforeValidator(duration_s), Field(alias="warm_up")] = None


class PolicyDocument(_Part):
    defaults: Annotated[StrictInt, Field(ge=1, le=2)]
    event_types: Annotated[Names, Field(max_length=MAX_EVENT_TYPES)]
    lookup_events: Names
    usd_rates: dict[Annotated[str, BeforeValidator(read_currency)], Annotated[StrictFloat, Field(gt=0, le=10**9)]]
    low_max: Points
    medium_max: Points
    auto_block: StrictBool
    review_threshold: Threshold
    block_threshold: Threshold
    review_alerts: list[str]
    high_risk_countries: list[Annotated[str, BeforeValidator(read_country)]]
    disabled_families: list[str]
    lists: dict[str, list[str | StrictInt | StrictFloat]]
    placeholders: Annotated[_PlaceholderChanges, AfterValidator(_readable)]
    model: ModelSpec
    caps: dict[str, Points]
    tri_risk: TriRiskSpec
    velocity: dict[str, TableSpec]
    cohorts: Annotated[dict[str, CohortSpec], Field(max_length=MAX_COHORTS)]
    rules: dict[str, RuleSpec]

    @cached_property
    def placeholder_values(self) -> Placeholders:
        return _placeholders_with(self.placeholders)
