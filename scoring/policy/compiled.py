"""A checked policy, arranged so that each event meets only its own rules and tables."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from schemas.events import BUILT_IN_TYPES
from scoring.errors import PolicyInvalid
from scoring.features.cohorts import Cohort
from scoring.features.facts import Facts
from scoring.features.tables import Series, Table
from scoring.policy.characters import with_cause
from scoring.policy.checks import mistakes_in
from scoring.policy.conditions import Condition, Variables
from scoring.policy.defaults import with_chosen_defaults
from scoring.policy.document import ANY, PolicyDocument, RuleSpec, TableSpec
from scoring.policy.fractions import fractional_paths, with_doubles
from scoring.policy.layers import Layer, locate
from scoring.policy.merging import merge, replaced_rules, replaced_tables
from scoring.policy.mistakes import MAX_MISTAKES, Mistake
from scoring.policy.model_in_use import MODEL_RISK, ModelInUse, model_in_use
from scoring.policy.series import cohorts_of, series_of
from scoring.policy.table_caps import comparisons_beyond_caps, limits_beyond_caps
from scoring.policy.value_sets import NamedLists
from scoring.rules.registry import RULES, Check, Hit, Limits

_KEPT = "default."
"""Goes before the name of a default table that a user's table has displaced. No name in a policy has a dot."""


@dataclass(frozen=True, slots=True)
class Rule:
    code: str
    spec: RuleSpec
    points: int
    limits: Limits
    check: Check | None
    condition: Condition | None
    exempts_from: frozenset[str]
    """A rule that silences or softens any is an exemption, and is tried only when one of those has fired."""
    reads_model: bool


class SeriesUse(NamedTuple):
    series: Series
    counts: bool
    """Whether such events are counted in it, and do not only read it."""
    condition: Condition | None
    tables: tuple[Table, ...]


class CohortUse(NamedTuple):
    cohorts: tuple[Cohort, ...]
    """They have one selection."""
    condition: Condition | None


@dataclass(frozen=True, slots=True)
class Plan:
    """The rules and tables that apply to the events with some selectors."""

    rules: tuple[Rule, ...]
    """Those that do not read the model, and so can be its features."""
    no_hits: dict[str, float]
    """0 for each of those."""
    model: ModelInUse | None
    model_rules: tuple[Rule, ...]
    exemptions: tuple[Rule, ...]
    series: tuple[SeriesUse, ...]
    table_names: tuple[str, ...]
    cohorts: tuple[CohortUse, ...]
    variables: Variables | None
    """For the rules' conditions."""
    filters: Variables | None
    """For the conditions of the tables and cohorts."""


class Policy:
    """Raises `PolicyInvalid`. The first layer is the defaults. `added_tables` are counted beside its own."""

    def __init__(self, layers: Sequence[Layer], added_tables: Mapping[str, TableSpec] | None = None) -> None:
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
        self.sources = [layer.name for layer in layers if layer.content]
        self.event_types = tuple(dict.fromkeys((*BUILT_IN_TYPES, *self.document.event_types)))
        self.model = model_in_use(layers, self.document.model, self.event_types)
        versioned = json.dumps(self.content, sort_keys=True) + (self.model.model.version if self.model else "")
        self.version = hashlib.sha256(versioned.encode()).hexdigest()[:12]
        self._default_tables = layers[0].content["velocity"].keys()
        self._kept = self._kept_tables(layers)
        self.tables = self.document.velocity | {_KEPT + name: spec for name, spec in self._kept.items()}
        self._added_tables = dict(added_tables or {})
        self.tables |= (self.model.tables if self.model else {}) | self._added_tables
        self.series = series_of(self.tables)
        self.cohorts = cohorts_of(self.document.cohorts)
        self.longest_fraud_window_s = max((spec.window_s for spec in self.tables.values() if spec.fraud), default=0)
        self._lists = NamedLists(self.document.lists)
        rules = self.document.rules
        self.limits = {code: rule.limits for code, rule in rules.items()}
        self._fractions = fractional_paths(self.content["velocity"])
        self._conditions = {code: self._compiled(rule.when) for code, rule in rules.items() if rule.when}
        filtered: list[Series | Cohort] = [*self.series, *self.cohorts]
        self._filters = {each: self._compiled(each.when) for each in filtered if each.when}
        self.converts_amounts = bool(self.document.usd_rates) or self._reads_amount_usd()
        """Whether `amount_usd` is worked out."""
        self._plans: dict[tuple[str, ...], Plan] = {}
        self.warnings: list[str] = [warning for layer in layers for warning in layer.warnings]
        """Mistakes that an earlier release accepted, each with its file and line. The policy works in spite of them."""
        self.warnings += _located(layers, [*tolerated, *self._beyond_caps(), *self._model_mistakes()])

    def refuse_warnings(self) -> None:
        """Raise `PolicyInvalid` if there are any, as befits a policy that is not yet in force."""
        if self.warnings:
            raise PolicyInvalid(self.warnings)

    def is_built_in(self, code: str) -> bool:
        """Whether this code is that of a built-in rule which no rule of the user's has replaced."""
        return code in RULES and code not in self._replaced

    def has_built_in(self, code: str) -> bool:
        """Whether this built-in rule is part of the policy, in any mode."""
        return code in self.document.rules and self.is_built_in(code)

    def mode_of(self, code: str) -> str:
        rule = self.document.rules[code]
        if rule.family in self.document.disabled_families:
            return "off"
        if code == MODEL_RISK and self.is_built_in(code) and rule.mode != "off":
            if self.model is None:
                return "off"
            return "shadow" if self.document.model.mode == "shadow" else rule.mode
        return rule.mode

    def condition_of(self, code: str) -> Condition | None:
        return self._conditions.get(code)

    def plan(self, event_type: str, selectors: tuple[str, ...]) -> Plan:
        """For the events of this type that have these `ScoredEvent.selectors`."""
        if selectors not in self._plans:
            self._plans[selectors] = self._new_plan(event_type, (*selectors, ANY))
        return self._plans[selectors]

    def _new_plan(self, event_type: str, selectors: tuple[str, ...]) -> Plan:
        model = self.model if self.model and event_type in self.model.model.document.event_types else None
        features = model.rules_read if model else []  # Turning a rule off must not change the model's answers.
        rules = tuple(
            self._rule(code, spec, event_type)
            for code, spec in self.document.rules.items()
            if (self.mode_of(code) != "off" or code in features) and not set(selectors).isdisjoint(spec.events)
        )
        conditions = [rule.condition for rule in rules if rule.condition]
        read = {self._table_for(table) for rule in rules if rule.check for table in RULES[rule.code].tables}
        read |= {table for condition in conditions for table in condition.tables_read(self.document.velocity)}
        if "signup" in selectors:  # `signals.velocity_breach` reads them, whatever the mode of the rule.
            read.update(RULES["VELOCITY_BREACH"].tables)
        read.update(model.tables if model else ())
        read.update(self._added_tables)
        uses = []
        for series in self.series:
            counts = not series.events.isdisjoint(selectors)
            if wanted := tuple(table for table in series.tables if counts or table.name in read):
                uses.append(SeriesUse(series, counts, self._filters.get(series) if counts else None, wanted))
        alike: dict[str, list[Cohort]] = {}
        for cohort in self.cohorts:
            if not cohort.events.isdisjoint(selectors):
                alike.setdefault(cohort.selection, []).append(cohort)
        cohorts = [CohortUse(tuple(each), self._filters.get(each[0])) for each in alike.values()]
        filters = [use.condition for use in uses if use.condition] + [use.condition for use in cohorts if use.condition]
        first_rules = tuple(rule for rule in rules if not (rule.exempts_from or rule.reads_model))
        return Plan(
            rules=first_rules,
            no_hits=dict.fromkeys((rule.code for rule in first_rules), 0),
            model=model,
            model_rules=tuple(rule for rule in rules if rule.reads_model and not rule.exempts_from),
            exemptions=tuple(rule for rule in rules if rule.exempts_from),
            series=tuple(uses),
            table_names=tuple(table.name for use in uses for table in use.tables),
            cohorts=tuple(cohorts),
            variables=self._variables(conditions),
            filters=self._variables(filters),
        )

    def _compiled(self, source: str) -> Condition:
        return Condition(with_doubles(source, self._fractions), self._lists)

    def _variables(self, conditions: Sequence[Condition]) -> Variables | None:
        return Variables(conditions, self._lists) if conditions else None

    def _rule(self, code: str, spec: RuleSpec, event_type: str) -> Rule:
        points = min(spec.points, spec.max_points.get(event_type, spec.points))
        check = RULES[code].check if self.is_built_in(code) else None
        if check and (taken := {name for name in RULES[code].tables if self._is_users_table(name)}):
            check = _reading_kept_tables(check, taken)
        if (mode := self.mode_of(code)) != spec.mode:
            spec = spec.model_copy(update={"mode": mode})
        condition, exempts_from = self._conditions.get(code), frozenset(spec.silences + spec.softens)
        reads_model = condition.reads_model if condition else code == MODEL_RISK
        return Rule(code, spec, points, spec.limits, check, condition, exempts_from, reads_model)

    def _reads_amount_usd(self) -> bool:
        conditions = (*self._conditions.values(), *self._filters.values())
        in_condition = any(read.path == ("event", "amount_usd") for each in conditions for read in each.reads)
        return in_condition or any("amount_usd" in (*series.by, series.value) for series in self.series)

    def _kept_tables(self, layers: Sequence[Layer]) -> dict[str, TableSpec]:
        """The default tables that a built-in rule needs, and whose names a user has taken for other tables."""
        needed = {table for code in self.document.rules if self.is_built_in(code) for table in RULES[code].tables}
        defaults = layers[0].content["velocity"]
        specs = {name: TableSpec.model_validate(defaults[name]) for name in replaced_tables(layers) if name in needed}
        return {name: spec for name, spec in specs.items() if spec != self.document.velocity[name]}

    def _is_users_table(self, name: str) -> bool:
        """Whether a default table's name stands for another table. Under `defaults: 1`, the default may be absent."""
        return name in self._kept or (name in self.document.velocity and name not in self._default_tables)

    def _table_for(self, name: str) -> str:
        """The table that a built-in rule means by this name."""
        return _KEPT + name if self._is_users_table(name) else name

    def _model_mistakes(self) -> Iterator[Mistake]:
        """The policy works in spite of them, so that a process can start whichever model is pushed."""
        for code, condition in self._conditions.items():
            if condition.reads_model and self.document.model.file is None and self.mode_of(code) != "off":
                text = "the condition reads `model`, but the policy names none; add `model: {file: model.json}`"
                yield Mistake(("rules", code, "when"), text, stops_loading=False)
        for text in self.model.differences_from_training(self.document) if self.model else ():
            yield Mistake(("model", "file"), text, stops_loading=False)

    def _beyond_caps(self) -> Iterator[Mistake]:
        tables = self.document.velocity
        defaults = {name: tables[name] for name in self._default_tables} | self._kept
        for code, rule in self.document.rules.items():
            if self.mode_of(code) == "off":
                continue
            if self.is_built_in(code):
                yield from limits_beyond_caps(code, rule, RULES[code], defaults)
            if code in self._conditions:
                yield from comparisons_beyond_caps(code, self._conditions[code], tables)


def _reading_kept_tables(check: Check, names: Collection[str]) -> Check:
    """The check, which finds the kept default under each of these names, and not the user's table."""

    def with_kept_tables(facts: Facts, limits: Limits) -> Hit | None:
        velocity, view = facts.state.velocity, copy(facts)
        view.state = replace(facts.state, velocity=velocity | {name: velocity.get(_KEPT + name) for name in names})
        if (hit := check(view, limits)) is None:
            return None
        message, meta = hit
        return message, meta | {"table": _KEPT + meta["table"]} if meta.get("table") in names else meta

    return with_kept_tables


def _located(layers: Sequence[Layer], mistakes: Iterable[Mistake]) -> list[str]:
    placed = {(locate(layers, [each.path, *each.others]), each.text) for each in islice(mistakes, MAX_MISTAKES)}
    return [f"{place}: {with_cause(text)}" for place, text in sorted(placed, key=_by_line)]


def _by_line(mistake: tuple[str, str]) -> tuple[str, int, str]:
    name, _, line = mistake[0].rpartition(":")
    return (name, int(line), mistake[1]) if line.isdigit() else (mistake[0], 0, mistake[1])
