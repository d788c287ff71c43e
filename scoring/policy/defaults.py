"""The lowest layer of every policy."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from ruamel.yaml import YAML

from scoring.policy.first_release import CORRECTIONS, FIRST_RULES, FIRST_TABLES
from scoring.policy.layers import Layer


def default_text() -> str:
    return files(__package__).joinpath("defaults.yaml").read_text()


@cache
def default_layer() -> Layer:
    return Layer("defaults", YAML(typ="safe").load(default_text()))


def with_chosen_defaults(layers: Sequence[Layer]) -> list[Layer]:
    """The layers, of which the first is the defaults. Under `defaults: 1` it lacks the later rules and tables."""
    defaults, *others = layers
    chosen = [layer.content["defaults"] for layer in others if layer.content.get("defaults") is not None]
    if chosen[-1:] != [1]:
        return list(layers)
    rules, tables = defaults.content["rules"], defaults.content["velocity"]
    first = {
        "rules": {code: rule for code, rule in rules.items() if code in FIRST_RULES | CORRECTIONS},
        "velocity": {name: table for name, table in tables.items() if name in FIRST_TABLES},
    }
    return [Layer(defaults.name, {**defaults.content, **first}), *others]
