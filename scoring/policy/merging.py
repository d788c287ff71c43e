"""Merging a policy's layers into one. The first layer is always the defaults."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from scoring.policy.document import RULE_LISTS
from scoring.policy.first_release import FIRST_RULES, FIRST_TABLES
from scoring.policy.layers import Layer
from scoring.policy.mistakes import items_in, section_of


def merge(layers: Sequence[Layer]) -> dict[str, Any]:
    """Mappings merge key by key. Any other value replaces the one beneath it, and an empty one changes nothing.

    The exceptions are `replaced_rules` and `replaced_tables`, which start afresh in the layer that defines them.
    """
    defaults, *others = layers
    replaced = {"rules": replaced_rules(layers), "velocity": replaced_tables(layers)}
    merged: dict[str, Any] = _laid_over({}, defaults.content)
    # A default names the built-in rule, and never the user's.
    merged["rules"] = without_references(merged["rules"], replaced["rules"])
    for layer in others:
        for section, replacements in replaced.items():
            for name, replacing in replacements.items():
                if replacing is layer and name in section_of(merged, section):
                    del merged[section][name]
        merged = _laid_over(merged, layer.content)
    return merged


def without_references(rules: Mapping[str, Any], codes: Collection[str]) -> dict[str, Any]:
    """The rules, with these codes taken out of each one's `RULE_LISTS`. What is malformed stays, to be reported."""
    result = dict(rules)
    for name, rule in rules.items():
        for key in rule.keys() & set(RULE_LISTS):
            if isinstance(rule[key], str | list):
                result[name] = {**result[name], key: [code for code in items_in(rule[key]) if code not in codes]}
    return result


def replaced_rules(layers: Sequence[Layer]) -> dict[str, Layer]:
    """The default rules whose codes a user has taken, each with the first layer that does so.

    A rule that came after the first release may have the code of one that a user already had. Theirs has a `when`.
    """
    return _replaced(layers, "rules", FIRST_RULES, lambda rule: rule.get("when") is not None)


def replaced_tables(layers: Sequence[Layer]) -> dict[str, Layer]:
    """The same for tables. A user's own table has `events`, `by` and `window`; an entry with less tunes the default."""
    return _replaced(layers, "velocity", FIRST_TABLES, lambda table: table.keys() >= {"events", "by", "window"})


def _replaced(
    layers: Sequence[Layer], section: str, first_names: Collection[str], is_own: Callable[[Mapping[str, Any]], bool]
) -> dict[str, Layer]:
    defaults, *others = layers
    later = section_of(defaults.content, section).keys() - set(first_names)
    replaced: dict[str, Layer] = {}
    for layer in others:
        for name, entry in section_of(layer.content, section).items():
            if name in later and is_own(entry):
                replaced.setdefault(name, layer)
    return replaced


def _laid_over(below: Any, above: Any) -> Any:
    if isinstance(above, Mapping):
        merged = dict(below) if isinstance(below, dict) else {}
        for key, value in above.items():
            if value is not None:
                merged[str(key)] = _laid_over(merged.get(key), value)
        return merged
    if isinstance(above, list):
        return [_laid_over(None, item) for item in above]
    # The YAML library's own subclasses of these remember their layout.
    return next((plain(above) for plain in (bool, int, float) if isinstance(above, plain)), str(above))
