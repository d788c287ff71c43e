"""The tables and features that a model may choose from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from schemas.events import ScoredEvent
from scoring.entities.keys import ENTITY_NAMES
from scoring.model.inputs import FeatureKey
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.document import ANY, TableSpec
from scoring.policy.mistakes import items_in
from scoring.policy.model_in_use import MODEL_RISK
from scoring.policy.samples import paths_in, sample_event, sample_signals
from streams.offline.training import feature_words as words
from streams.offline.training.columns import column_names, has_value, holds_numbers
from streams.offline.training.entities import BUILT_IN, entities_among, entities_in
from streams.offline.training.labels import Examples

Table = dict[str, Any]
"""As in a policy's `velocity`."""

MOST_METADATA_KEYS = 50
_WINDOWS = ("1h", "1d", "7d", "30d")
_FRAUD_DAYS_PAST_DELAY = (2, 7, 14, 30)
_LONGEST_DELAY_DAYS = 120
_SETTLED = timedelta(days=60)
_DISTINCT = {
    "account": ("card_fingerprint", "device_fingerprint", "ip_address"),
    "card_fingerprint": ("person",),
    "device_fingerprint": ("user_id", "card_fingerprint"),
    "ip_address": ("person",),
}
"""These, and the events that cards are counted in, are chosen so as to share the entries of the default tables."""
_WITH_CARDS = ["order", "payment"]
_TRAITS = (
    *("event_type", "email_domain", "top_level_domain", "name_shape", "name_digits"),
    *("network_kind", "billed_from", "phone_kind"),
)
# A model file holds the categories that it knows, so none may name a person. `spend` stands for `amount`.
_NO_FEATURES = {
    *ENTITY_NAMES,
    *("schema_version", "type", "event_id", "user_agent", "postal_code", "amount", "stripe_type", "livemode"),
    *("referral.referrer_id", "referral.referrer_ip", "attempt_id", "charge_id", "payment_intent", "customer"),
    *("checkout_session", "suggested_email", "ip_country", "browser"),
}


class Candidate(NamedTuple):
    key: FeatureKey
    words: str
    is_category: bool = False
    made_from: tuple[str, ...] = ()
    """For a table or a rule: the columns of the file that it reads."""


@dataclass(frozen=True)
class Candidates:
    tables: dict[str, Table]
    features: list[Candidate]
    """Of two that are the same, the earlier is the one to keep."""


def candidates_for(examples: Examples, added_entities: Sequence[str], policy: Policy) -> Candidates:
    """Raises `CannotTrain` for an added entity that no example has."""
    events = examples.events
    entities = entities_in(events, added_entities)
    tables = {}
    for event_type in examples.event_types:
        of_type = [event for event in events if event.event_type == event_type]
        own, has_amounts = entities_among(of_type, entities), has_value(of_type, "amount")
        for entity in own:
            for shape in _tables_of(entity, own, has_amounts, examples):
                table = {"events": [event_type], "by": entity} | shape
                tables[words.table_name(table)] = table
    tables |= {name: table for name, table in _policy_tables(policy, examples) if name not in tables}
    features = [
        *_event_features(events, entities),
        *(feature for name, table in tables.items() for feature in _table_features(name, table)),
        *_signal_features(),
        *_rule_features(policy),
    ]
    return Candidates(tables, features)


def _tables_of(entity: str, entities: Sequence[str], has_amounts: bool, examples: Examples) -> Iterator[Table]:
    yield from ({"window": window} for window in _WINDOWS)
    yield {"window": "30d", "since": "last"}
    # In a short history it rises from day to day for everybody, and a model would learn the date from it.
    if examples.last_event_at - examples.first_event_at >= _SETTLED:
        yield {"window": "30d", "since": "first"}
    if has_amounts:
        yield from ({"window": window, "sum": "spend"} for window in _WINDOWS)
        yield from ({"window": window, "mean": "spend", "include_current": False} for window in ("7d", "30d"))
    # A window that is shorter than the wait for a label would hold next to no known fraud.
    delay_days = min(_LONGEST_DELAY_DAYS, round(examples.usual_delay / timedelta(days=1)))
    for days in _FRAUD_DAYS_PAST_DELAY:
        yield {"window": f"{delay_days + days}d", "fraud": "share", "include_current": False}
    yield {"window": f"{delay_days + _FRAUD_DAYS_PAST_DELAY[-1]}d", "fraud": "count", "include_current": False}
    for other in _DISTINCT.get(entity, ()):
        if other == "card_fingerprint" and other in entities:
            yield {"events": _WITH_CARDS, "window": "30d", "distinct": other}
        elif other in entities or (other in ("person", "user_id") and "account" in entities):
            yield {"window": "30d", "distinct": other}


def _policy_tables(policy: Policy, examples: Examples) -> Iterator[tuple[str, Table]]:
    """The user's own, and the defaults that count other events, such as an account's failed logins."""
    defaults = default_layer().content["velocity"]
    for name, table in policy.content["velocity"].items():
        counted = set(items_in(table["events"]))
        is_covered = table == defaults.get(name) and not counted.isdisjoint(examples.event_types)
        if "when" not in table and not is_covered and counted & {ANY, *examples.selectors}:
            yield name, table


def _table_features(name: str, table: Table) -> Iterator[Candidate]:
    spec = TableSpec.model_validate(table)
    read = [*spec.by, *filter(None, [spec.distinct, spec.repeats, spec.number])]
    made_from = tuple(BUILT_IN.get(each, each) for each in read)
    yield Candidate(FeatureKey("table", name), words.of_table(spec), made_from=made_from)
    if spec.mean == "spend":
        yield Candidate(FeatureKey("spend_ratio", name), words.of_spend_ratio(spec), made_from=made_from)


def _event_features(events: Sequence[ScoredEvent], entities: Sequence[str]) -> Iterator[Candidate]:
    yield Candidate(FeatureKey("number", "spend"), "amount in minor units")
    yield Candidate(FeatureKey("number", "hour_of_day"), "hour of the day, in UTC")
    yield Candidate(FeatureKey("number", "day_of_week"), "day of the week, from 1 for Monday")
    yield Candidate(FeatureKey("derived", "account_age_s"), "seconds since the account signed up")
    for column in dict.fromkeys(BUILT_IN.get(entity, entity) for entity in entities):
        yield Candidate(FeatureKey("presence", column), f"has {words.of_name(column)}", True)
    yield from (Candidate(FeatureKey("category", name), words.of_name(name), True) for name in _TRAITS)
    columns, samples = column_names(events), dict(paths_in(sample_event()))
    metadata = [column for column in columns if column.startswith("metadata.")][:MOST_METADATA_KEYS]
    for column in columns:
        if column in metadata or (column in samples and column not in _NO_FEATURES):
            is_number = holds_numbers(events, column) if column in metadata else _is_number(samples[column])
            if column not in entities:
                key = FeatureKey("number" if is_number else "category", column)
                yield Candidate(key, words.of_name(column), not is_number)


def _signal_features() -> Iterator[Candidate]:
    for name, sample in sample_signals().items():
        if name not in _NO_FEATURES:
            yield Candidate(FeatureKey("signal", name), words.of_name(name), not _is_number(sample))


def _rule_features(policy: Policy) -> Iterator[Candidate]:
    for code in policy.document.rules:
        condition = policy.condition_of(code)
        read = [".".join(each.path).removeprefix("event.") for each in condition.reads] if condition else []
        if code != MODEL_RISK:
            yield Candidate(FeatureKey("rule", code), f"the rule {code}", made_from=tuple(sorted(read)))


def _is_number(sample: Any) -> bool:
    return type(sample) in (int, float)
