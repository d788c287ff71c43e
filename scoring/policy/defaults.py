"""The lowest layer of every policy."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from ruamel.yaml import YAML

from scoring.errors import ConfigurationError
from scoring.plugins.loading import installed_plugins
from scoring.policy.first_release import CORRECTIONS, FIRST_RULES, FIRST_TABLES
from scoring.policy.layers import Layer
from scoring.policy.merging import without_references
from scoring.rules.registry import RULES


def default_text() -> str:
    return files(__package__).joinpath("defaults.yaml").read_text()


@cache
def default_layer() -> Layer:
    """With what the installed plugins add. Raises `ConfigurationError` for a plugin that cannot be used."""
    content = dict(_built_in())
    for plugin in installed_plugins():
        for section, added in plugin.defaults.items():
            if taken := added.keys() & content[section].keys():
                raise ConfigurationError(
                    f"the plugin {plugin.title} adds {min(taken)}, which the defaults have already"
                )
            content[section] = {**content[section], **added}
    for code, definition in RULES.items():
        if code not in content["rules"]:
            raise ConfigurationError(f"a plugin declares the rule {code}, but its DEFAULTS gives it no points")
        if missing := set(definition.tables) - content["velocity"].keys():
            raise ConfigurationError(f"a plugin's rule {code} reads {min(missing)}, but its DEFAULTS has no such table")
    return Layer("defaults", content)


@cache
def _built_in() -> Mapping[str, Any]:
    content: Mapping[str, Any] = YAML(typ="safe").load(default_text())
    return content


def with_chosen_defaults(layers: Sequence[Layer]) -> list[Layer]:
    """The layers, of which the first is the defaults. Under `defaults: 1` it lacks the later built-ins."""
    defaults, *others = layers
    chosen = [layer.content["defaults"] for layer in others if layer.content.get("defaults") is not None]
    if chosen[-1:] != [1]:
        return list(layers)
    content = dict(defaults.content)
    has_own_cohorts = any(layer.content.get("cohorts") for layer in others)
    rules = FIRST_RULES | CORRECTIONS | ({"SURGE"} if has_own_cohorts else set())
    if any(layer.model_file for layer in others):
        rules |= {"MODEL_RISK"}
    for section, kept in (("rules", rules), ("velocity", FIRST_TABLES), ("cohorts", frozenset())):
        later = _built_in()[section].keys() - kept
        content[section] = {name: entry for name, entry in content[section].items() if name not in later}
    content["rules"] = without_references(content["rules"], _built_in()["rules"].keys() - rules)
    return [Layer(defaults.name, content), *others]
