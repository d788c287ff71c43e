"""What a model reads of an event. Training and scoring both read it here, so that they cannot differ."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from scoring.features.derived_fields import DERIVED_FIELDS
from scoring.features.facts import Facts
from scoring.features.table_inputs import TableInputs

TABLE_PREFIX = "model."
"""Goes before the names of a model's tables in a decision's `velocity`. No name in a policy has a dot."""
MAX_CATEGORY_LENGTH = 80

Source = Literal["table", "spend_ratio", "number", "category", "presence", "derived", "signal", "rule"]
"""Where a feature's name is looked up.

`table` is the value of one of the model's tables, and `spend_ratio` the event's spend divided by one. `number`,
`category` and `presence` read what a table's `by` can name, and `derived` what only a condition can. `rule` is the
strength of a rule's hit, and 0 for none.
"""
FeatureValue = float | str | None
"""None is missing."""
ReadFeature = Callable[[Facts, TableInputs], FeatureValue]


class FeatureKey(NamedTuple):
    source: Source
    name: str

    @property
    def reads_table(self) -> bool:
        return self.source in ("table", "spend_ratio")


def reader_of(key: FeatureKey, table_prefix: str = TABLE_PREFIX) -> ReadFeature:
    name, table = key.name, table_prefix + key.name
    readers: dict[Source, ReadFeature] = {
        "table": lambda facts, event: facts.state.velocity.get(table),
        "spend_ratio": lambda facts, event: _ratio(event.number("spend"), facts.state.velocity.get(table)),
        "number": lambda facts, event: event.number(name),
        "category": lambda facts, event: _category(event.text(name)),
        "presence": lambda facts, event: "no" if event.text(name) is None else "yes",
        "derived": lambda facts, event: _plain(DERIVED_FIELDS[name].read(facts)),
        "signal": lambda facts, event: _plain(getattr(facts.signals, name, None)),
        "rule": lambda facts, event: facts.rule_strengths.get(name),
    }
    return readers[key.source]


def _ratio(spend: float | None, usual: float | None) -> float | None:
    return spend / usual if spend is not None and usual else None


def _category(text: str | None) -> str | None:
    """Without its case, since a spreadsheet writes TRUE where JSON has true."""
    return text and text.strip().lower()[:MAX_CATEGORY_LENGTH]


def _plain(value: object) -> FeatureValue:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    return _category(value) if isinstance(value, str) else None
