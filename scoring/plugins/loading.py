"""Finds the installed plugins, and imports each once."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from ruamel.yaml import YAML

from scoring.errors import ConfigurationError
from scoring.rules.registry import RULES

GROUP = "fraudstream.plugins"
SECTIONS = ("rules", "velocity")


class Plugin(NamedTuple):
    title: str
    """Its package's name and version."""
    defaults: Mapping[str, Mapping[str, Any]]
    """What it adds to each of `SECTIONS` of the default policy."""


@cache
def installed_plugins() -> tuple[Plugin, ...]:
    """Raises `ConfigurationError` for one that cannot be used: going on without it would silently change decisions."""
    plugins = tuple(map(_load, sorted(entry_points(group=GROUP), key=lambda point: (point.name, point.value))))
    if plugins:
        from scoring.plugins.guards import guard_plugins  # It loads the look-ups' clients, which is slow.

        guard_plugins()
    return plugins


def _load(point: EntryPoint) -> Plugin:
    title = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
    try:
        defaults = YAML(typ="safe").load(getattr(point.load(), "DEFAULTS", "")) or {}
        _check(defaults)
    except Exception as error:
        why = " ".join(str(error).split()) if isinstance(error, ConfigurationError) else repr(error)[:300]
        raise ConfigurationError(f"the plugin {title} cannot be loaded: {why}; mend or uninstall it") from None
    return Plugin(title, {section: defaults.get(section, {}) for section in SECTIONS})


def _check(defaults: Any) -> None:
    if not isinstance(defaults, dict) or any(k not in SECTIONS or not isinstance(v, dict) for k, v in defaults.items()):
        raise ConfigurationError("its DEFAULTS must be YAML with the mappings `rules` and `velocity`, and no other")
    for section, entries in defaults.items():
        for name, entry in entries.items():
            if not isinstance(entry, dict):
                raise ConfigurationError(f"in its DEFAULTS, {section}.{name} must be a mapping")
    for code, entry in defaults.get("rules", {}).items():
        if code not in RULES and not entry.get("when"):
            raise ConfigurationError(f"its DEFAULTS has the rule {code}, with neither a function nor a `when`")
