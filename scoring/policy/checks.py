"""Finds a policy's mistakes. Each has the path of the value at fault, and names the nearest valid name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from rapidfuzz import fuzz, process

from schemas.decisions import Signals
from scoring.policy import conditions
from scoring.policy.document import PolicyDocument, RuleSpec, TableSpec, TriRiskSpec
from scoring.policy.layers import KeyPath, default_layer
from scoring.rules.registry import BUILT_IN
from scoring.traits import ALIASES, SCORED_MODELS, TRAIT_NAMES

Mistake = tuple[KeyPath, str]

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_KEYS = {
    "": list(PolicyDocument.model_fields),
    "tri_risk": list(TriRiskSpec.model_fields),
    "velocity": [field.alias or name for name, field in TableSpec.model_fields.items()],
}


def unknown(what: str, name: Any, valid: Iterable[str]) -> str:
    nearest = process.extractOne(str(name), sorted(valid), scorer=fuzz.ratio, processor=str.lower)
    return f"unknown {what} `{name}`" + (f"; did you mean `{nearest[0]}`?" if nearest else "")


def mistakes_in(merged: dict[str, Any]) -> Iterator[Mistake]:
    """All of them at once: a rule with a wrong key is still checked for wrong names."""
    rules, tables = _section(merged, "rules"), _section(merged, "velocity")
    misnamed = {code for code, rule in rules.items() if code not in BUILT_IN and "when" not in rule}
    for code in misnamed:
        yield ("rules", code), unknown("rule", code, BUILT_IN) + " A rule of your own needs `when`."
    try:
        document = PolicyDocument.model_validate(merged)
    except ValidationError as error:
        for problem in error.errors():
            if not (problem["loc"][0] == "rules" and problem["loc"][1:2] and problem["loc"][1] in misnamed):
                yield problem["loc"], _reworded(problem)
    else:
        if document.low_max > document.medium_max:
            yield ("low_max",), f"low_max ({document.low_max}) is above medium_max ({document.medium_max})"
    for section in ("rules", "velocity", "lists"):
        for name in _names(merged.get(section)):
            if not _NAME.fullmatch(name):
                yield (section, name), "a name has up to 64 letters, digits and underscores, and starts with a letter"
    families = {str(rule.get("family", "custom")) for rule in rules.values()}
    for n, family in enumerate(_items(merged.get("disabled_families"))):
        if family not in families:
            yield ("disabled_families", n), unknown("family", family, families)
    for name, table in tables.items():
        yield from ((("velocity", name, key), text) for key, text in _table_mistakes(table))
    for code in rules.keys() - misnamed:
        yield from ((("rules", code, key), text) for key, text in _rule_mistakes(code, merged))


def _reworded(problem: Any) -> str:
    path, given = problem["loc"], problem["input"]
    name = next((step for step in reversed(path) if isinstance(step, str) and step != "[key]"), "")
    if problem["type"] == "extra_forbidden":
        return unknown("key", name, _KEYS[path[0] if len(path) > 1 else ""])
    if problem["type"] == "missing":
        return f"`{path[-2]}` needs `{name}`"
    if problem["type"] == "literal_error":
        return f"{name}: " + unknown("value", given, re.findall(r"'([^']*)'", problem["ctx"]["expected"]))
    if problem["type"] in ("model_type", "dict_type"):
        return f"{name}: write a mapping of keys and values, such as `{{mode: off}}` for a rule"
    return f"{name}: {problem['msg'].removeprefix('Value error, ')} (found `{given}`)"


def _table_mistakes(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "distinct" in table and "sum" in table:
        yield "sum", "a table has `distinct` or `sum`, not both"
    fields = dict(_paths(_sample_event()))
    keys = [*TRAIT_NAMES, *ALIASES, *fields]
    numbers = [path for path, sample in fields.items() if type(sample) in (int, float)]
    for key, valid in (("by", keys), ("distinct", keys), ("sum", numbers)):
        name = table.get(key)
        if isinstance(name, str) and name not in valid and not name.startswith("metadata."):
            yield key, unknown("numeric field" if key == "sum" else "field", name, valid)


def _rule_mistakes(code: str, merged: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    rule = merged["rules"][code]
    limits = default_layer().content["rules"].get(code, {}).keys() - RuleSpec.model_fields.keys()
    for key in rule.keys() - RuleSpec.model_fields.keys():
        if key not in limits:
            yield key, unknown("key", key, [*RuleSpec.model_fields, *limits])
        elif type(rule[key]) not in (int, float) or not 0 <= rule[key] < float("inf"):
            yield key, f"{key}: write a number, 0 or more (found `{rule[key]}`)"
    if "group" in rule and rule["group"] not in _names(merged.get("caps")):
        yield "group", unknown("group", rule["group"], _names(merged.get("caps"))) + " Groups are declared in `caps`."
    for other in _items(rule.get("unless")):
        if other not in merged["rules"]:
            yield "unless", unknown("rule", other, merged["rules"])
    if isinstance(rule.get("when"), str):
        yield from (("when", text) for text in _condition_mistakes(rule["when"], merged))


def _condition_mistakes(source: str, merged: Mapping[str, Any]) -> list[str]:
    try:
        condition = conditions.Condition(source)
    except ValueError as error:
        return ["the condition does not parse: " + str(error).partition("<input>:")[2].partition("\n")[0]]
    samples: dict[str, dict[str, Any]] = {
        "event": _sample_event() | dict(zip(conditions.DERIVED_FIELDS, ("a", "a", "a", "a", 1.0), strict=True)),
        "metadata": {},
        "signals": _sample(Signals),
        "velocity": dict.fromkeys(_names(merged.get("velocity")), 1),
        "lists": {name: [] for name in (*_names(merged.get("lists")), *conditions.BUILT_IN_LISTS)},
    }
    functions = [*conditions.FUNCTIONS, *conditions.EXTRA_FUNCTIONS]
    everything = [*samples, *(path for path, _ in _paths(samples))]
    mistakes = [unknown("name", name, everything) for name in sorted(condition.variables - samples.keys())]
    mistakes += [unknown("function", name, functions) for name in sorted(condition.functions - set(functions))]
    mistakes += filter(None, (_path_mistake(path, samples) for path in sorted(condition.references)))
    return mistakes or _trial(condition, samples)


def _path_mistake(path: tuple[str, ...], samples: Mapping[str, Any]) -> str | None:
    node: Any = samples
    for depth, step in enumerate(path):
        if step in ("", "metadata"):  # Metadata may hold anything.
            return None
        if not isinstance(node, Mapping) or step not in node:
            parent = ".".join(path[:depth])
            return unknown("name", f"{parent}.{step}", [f"{parent}.{name}" for name in _names(node)] or [parent])
        node = node[step]
    return None


def _trial(condition: conditions.Condition, samples: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The library has no type checker, so one run on sample values stands in for it."""
    try:
        result = condition.program.execute(conditions.Variables([condition], {}).context(samples))
    except TypeError:
        return ["the condition mixes types, such as text and a number"]
    except Exception:  # Any other failure may depend on the values, and real ones differ.
        return []
    return [] if isinstance(result, bool) else ["the condition must be true or false; compare the value to something"]


def _sample_event() -> dict[str, Any]:
    return {name: value for model in SCORED_MODELS for name, value in _sample(model).items() if name != "warnings"}


def _sample(model: type[BaseModel]) -> dict[str, Any]:
    return {name: _sample_value(field.annotation) for name, field in model.model_fields.items()}


def _sample_value(annotation: Any) -> Any:
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return _sample(option)
        if getattr(option, "__origin__", None) is dict:
            return {}
        if option in (bool, int, float):
            return option(1)
        if option is datetime:
            return datetime.now(UTC)
    return "a"


def _paths(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        yield from _paths(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(prefix + name, value)]


def _section(merged: Mapping[str, Any], name: str) -> dict[str, dict[str, Any]]:
    return {key: merged[name][key] for key in _names(merged.get(name)) if isinstance(merged[name][key], dict)}


def _names(value: Any) -> list[str]:
    return list(value) if isinstance(value, Mapping) else []


def _items(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list) else [value] if isinstance(value, str) else []
