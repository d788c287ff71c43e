"""A checked policy, arranged so that each event meets only its own rules and tables."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from schemas.events import BUILT_IN_TYPES
from scoring.entities.keys import ALIASES
from scoring.errors import PolicyInvalid
from scoring.features.facts import Facts
from scoring.features.windows import SUMMED, TAGGED, Aggregate, Table
from scoring.policy.characters import with_cause
from scoring.policy.checks import mistakes_in
from scoring.policy.conditions import Condition, Variables
from scoring.policy.defaults import with_chosen_defaults
from scoring.policy.document import ANY, PolicyDocument, RuleSpec, TableSpec
from scoring.policy.layers import Layer, locate
from scoring.policy.merging import merge, replaced_rules, replaced_tables
from scoring.policy.mistakes import MAX_MISTAKES, Mistake
from scoring.policy.table_caps import comparisons_beyond_caps, limits_beyond_caps
from scoring.policy.value_sets import NamedLists
from scoring.rules.registry import BUILT_IN, Check, Hit, Limits
from scoring.store.journal import Shape
from scoring.store.keys import Hasher

_KEPT = "default."
"""Goes before the name of a default table that a user's table has displaced. No name in a policy has a dot."""

# A count's entries have room for a value. Filling it with the likeliest `distinct` lets both tables share a key.
_COMPANIONS = {"subnet": "ip_address", "email": "email_spelling", "device_fingerprint": "user_id"}


@dataclass(frozen=True, slots=True)
class Rule:
    code: str
    spec: RuleSpec
    points: int
    limits: Limits
    check: Check | None
    condition: Condition | None


@dataclass(frozen=True, slots=True)
class Series:
    """Tables that read the same entries. Its identity leaves out the window, so changing that keeps the history."""

    identity: str
    events: frozenset[str]
    by: str
    value: str | None
    is_sum: bool
    needs_value: bool
    longest_s: int
    largest_cap: int

    def key(self, hasher: Hasher, value: str, scope: str = "") -> bytes:
        return hasher.key(b"v", f"{scope}|{self.identity}|{value}")

    def shape(self, grace_s: int) -> Shape:
        # Twice the cap, so that an event that comes a little late on a busy key still sees its whole window.
        return Shape((SUMMED if self.is_sum else TAGGED).size, self.longest_s + grace_s, 2 * self.largest_cap)


@dataclass(frozen=True, slots=True)
class SeriesUse:
    series: Series
    records: bool
    tables: tuple[Table, ...]


@dataclass(frozen=True, slots=True)
class Plan:
    """The rules and tables that apply to the events with some selectors."""

    rules: tuple[Rule, ...]
    series: tuple[SeriesUse, ...]
    variables: Variables | None


class Policy:
    """Raises `PolicyInvalid`. The first layer is the defaults."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        layers = with_chosen_defaults(layers)
        self.content: dict[str, Any] = merge(layers)
        self._replaced = replaced_rules(layers).keys()
        fatal: list[Mistake] = []
        tolerated: list[Mistake] = []
        for mistake in mistakes_in(self.content, layers[0].content, self._replaced):
            (fatal if mistake.stops_loading else tolerated).append(mistake)
            if len(fatal) == MAX_MISTAKES:
                break
        if fatal:
            raise PolicyInvalid(_located(layers, [*fatal, *tolerated]))
        self.document = PolicyDocument.model_validate(self.content)
        self.placeholders = self.document.placeholder_values
        self.version = hashlib.sha256(json.dumps(self.content, sort_keys=True).encode()).hexdigest()[:12]
        self.sources = [layer.name for layer in layers if layer.content]
        self.event_types = tuple(dict.fromkeys((*BUILT_IN_TYPES, *self.document.event_types)))
        self._kept = self._kept_tables(layers)
        self.tables = self.document.velocity | {_KEPT + name: spec for name, spec in self._kept.items()}
        self.series = _series_of(self.tables)
        self._lists = NamedLists(self.document.lists)
        rules = self.document.rules
        self.limits = {code: rule.limits for code, rule in rules.items()}
        self._conditions = {code: Condition(rule.when, self._lists) for code, rule in rules.items() if rule.when}
        self.converts_amounts = bool(self.document.usd_rates) or "amount_usd" in json.dumps(self.content)
        """Whether `amount_usd` is worked out."""
        self._plans: dict[tuple[str, ...], Plan] = {}
        self.warnings: list[str] = [warning for layer in layers for warning in layer.warnings]
        """Mistakes that an earlier release accepted, each with its file and line. The policy works in spite of them."""
        self.warnings += _located(layers, [*tolerated, *self._beyond_caps()])

    def refuse_warnings(self) -> None:
        """Raise `PolicyInvalid` if there are any, as befits a policy that is not yet in force."""
        if self.warnings:
            raise PolicyInvalid(self.warnings)

    def is_built_in(self, code: str) -> bool:
        """Whether this code is that of a built-in rule which no rule of the user's has replaced."""
        return code in BUILT_IN and code not in self._replaced

    def mode_of(self, code: str) -> str:
        rule = self.document.rules[code]
        return "off" if rule.family in self.document.disabled_families else rule.mode

    def plan(self, selectors: tuple[str, ...]) -> Plan:
        if selectors not in self._plans:
            self._plans[selectors] = self._new_plan(selectors)
        return self._plans[selectors]

    def _new_plan(self, selectors: tuple[str, ...]) -> Plan:
        event_type, *_ = selectors
        selectors = (*selectors, ANY)
        rules = tuple(
            self._rule(code, spec, event_type)
            for code, spec in self.document.rules.items()
            if self.mode_of(code) != "off" and not set(selectors).isdisjoint(spec.events)
        )
        conditions = [rule.condition for rule in rules if rule.condition]
        read = {self._table_for(table) for rule in rules if rule.check for table in BUILT_IN[rule.code].tables}
        read |= {table for condition in conditions for table in condition.tables_read(self.document.velocity)}
        if "signup" in selectors:  # `signals.velocity_breach` reads them, whatever the mode of the rule.
            read.update(BUILT_IN["VELOCITY_BREACH"].tables)
        uses = []
        for series, tables in self.series.items():
            records = not series.events.isdisjoint(selectors)
            if wanted := tuple(table for table in tables if records or table.name in read):
                uses.append(SeriesUse(series, records, wanted))
        return Plan(rules, tuple(uses), Variables(conditions, self._lists) if conditions else None)

    def _rule(self, code: str, spec: RuleSpec, event_type: Any) -> Rule:
        points = min(spec.points, spec.max_points.get(event_type, spec.points))
        check = BUILT_IN[code].check if self.is_built_in(code) else None
        if check and (kept := self._kept.keys() & set(BUILT_IN[code].tables)):
            check = _reading_kept_tables(check, kept)
        return Rule(code, spec, points, spec.limits, check, self._conditions.get(code))

    def _kept_tables(self, layers: Sequence[Layer]) -> dict[str, TableSpec]:
        """The default tables that a built-in rule needs, and whose names a user has taken for other tables."""
        needed = {table for code in self.document.rules if self.is_built_in(code) for table in BUILT_IN[code].tables}
        defaults = layers[0].content["velocity"]
        specs = {name: TableSpec.model_validate(defaults[name]) for name in replaced_tables(layers) if name in needed}
        return {name: spec for name, spec in specs.items() if spec != self.document.velocity[name]}

    def _table_for(self, name: str) -> str:
        """The table that a built-in rule means by this name."""
        return _KEPT + name if name in self._kept else name

    def _beyond_caps(self) -> Iterator[Mistake]:
        tables = self.document.velocity
        for code, rule in self.document.rules.items():
            if self.mode_of(code) == "off":
                continue
            if self.is_built_in(code):
                yield from limits_beyond_caps(code, rule, BUILT_IN[code], tables | self._kept)
            if code in self._conditions:
                yield from comparisons_beyond_caps(code, self._conditions[code], tables)


def _reading_kept_tables(check: Check, names: Collection[str]) -> Check:
    """The check, which finds the kept default under each of these names, and not the user's table."""

    def with_kept_tables(facts: Facts, limits: Limits) -> Hit | None:
        velocity, view = facts.state.velocity, copy(facts)
        view.state = replace(facts.state, velocity=velocity | {name: velocity[_KEPT + name] for name in names})
        if (hit := check(view, limits)) is None:
            return None
        message, meta = hit
        return message, meta | {"table": _KEPT + meta["table"]} if meta.get("table") in names else meta

    return with_kept_tables


def _series_of(specs: dict[str, TableSpec]) -> dict[Series, list[Table]]:
    groups: dict[tuple[frozenset[str], str, str | None, bool], list[Table]] = {}
    for name, spec in specs.items():
        by = ALIASES.get(spec.by, spec.by)
        value = spec.sum or spec.distinct or _COMPANIONS.get(by)
        aggregate: Aggregate = "count"
        if spec.sum or spec.distinct:
            aggregate = "sum" if spec.sum else "distinct"
        key = (frozenset(spec.events), by, value and ALIASES.get(value, value), aggregate == "sum")
        groups.setdefault(key, []).append(Table(name, aggregate, spec.window_s * 10**6, spec.cap))
    return {
        Series(
            identity=f"{','.join(sorted(events))}|{by}|{'sum ' * is_sum}{value or ''}",
            events=events,
            by=by,
            value=value,
            is_sum=is_sum,
            needs_value=value != _COMPANIONS.get(by),
            longest_s=max(table.length_us for table in tables) // 10**6,
            largest_cap=max(table.cap for table in tables),
        ): tables
        for (events, by, value, is_sum), tables in groups.items()
    }


def _located(layers: Sequence[Layer], mistakes: Iterable[Mistake]) -> list[str]:
    placed = {(locate(layers, [each.path, *each.others]), each.text) for each in islice(mistakes, MAX_MISTAKES)}
    return [f"{place}: {with_cause(text)}" for place, text in sorted(placed, key=_by_line)]


def _by_line(mistake: tuple[str, str]) -> tuple[str, int, str]:
    name, _, line = mistake[0].rpartition(":")
    return (name, int(line), mistake[1]) if line.isdigit() else (mistake[0], 0, mistake[1])
