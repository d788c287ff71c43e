"""How a rule is declared in Python. Its points, limits and events stand in `policy/defaults.yaml`, or its plugin's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scoring.errors import ConfigurationError
from scoring.features.facts import Facts

Limits = Mapping[str, float]
Hit = tuple[str, dict[str, Any]]
"""A message and the values behind it. Neither may hold an IP address, or anything about another person."""
STRENGTH = "strength"
"""A hit that has this value, from 0 to 1, earns only that share of its rule's points."""
Check = Callable[[Facts, Limits], Hit | None]


@dataclass(frozen=True)
class RuleDefinition:
    check: Check
    tables: tuple[str, ...]
    about: str
    compared: Mapping[str, str] = field(default_factory=dict)
    allowance_table: str | None = None

    def limit_keys(self, limits: Limits) -> dict[str, str]:
        """For each table that the rule compares with a limit, the key of that limit."""
        if self.compared:
            return dict(self.compared)
        keys = {}
        for table in self.tables:
            candidates = [*(f"{word}_limit" for word in table.split("_")), "limit"]
            if key := next((key for key in candidates if key in limits), None):
                keys[table] = key
        return keys


RULES: dict[str, RuleDefinition] = {}


def rule(
    *tables: str, compared: Mapping[str, str] | None = None, allowance_table: str | None = None
) -> Callable[[Check], Check]:
    """Declare the rule whose code is the function's name in capitals, and the velocity tables that it reads.

    The function's docstring is the rule's line in `docs/rules.md`.

    A policy's limits are checked against the caps of these tables. A table is taken to be compared with the limit
    that is named after a word of its name, as `signups_ip_1h` is with `ip_limit`, or else with `limit`. Otherwise
    `compared` gives each table's limit. `allowance_table` is the one whose count raises the limits by `allowance`.
    """

    def declare(check: Check) -> Check:
        _declare(
            check.__name__.upper(), RuleDefinition(check, tables, check.__doc__ or "", compared or {}, allowance_table)
        )
        return check

    return declare


def over(facts: Facts, table: str, limit: float, what: str) -> Hit | None:
    """A hit if the table's value is known and above `limit`."""
    count = facts.state.velocity.get(table)
    if count is None or count <= limit:
        return None
    return f"{count} {what}; the limit is {limit:g}", {"table": table, "count": count, "limit": limit}


def limit_rule(code: str, table: str, what: str) -> None:
    """Declare a rule that fires when one table is above the rule's `limit`."""

    def check(facts: Facts, limits: Limits) -> Hit | None:
        return over(facts, table, limits["limit"], what)

    _declare(code, RuleDefinition(check, (table,), f"Over `limit` {what}."))


def _declare(code: str, definition: RuleDefinition) -> None:
    if code in RULES:
        raise ConfigurationError(f"there are two rules named {code}")
    RULES[code] = definition
