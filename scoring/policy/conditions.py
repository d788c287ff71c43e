"""Conditions in CEL, and the variables that they see."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from scoring.facts import Facts

ROOTS = ("event", "metadata", "signals", "velocity", "lists")
DERIVED_FIELDS = ("event_type", "inbox", "email_domain", "subnet", "account_age_s")
BUILT_IN_LISTS = ("allowed_by", "blocked_by")
FUNCTIONS = (
    *("size", "contains", "startsWith", "endsWith", "matches", "int", "uint", "double", "string", "bytes", "type"),
    *("timestamp", "duration", "getFullYear", "getMonth", "getDate", "getDayOfMonth", "getDayOfWeek", "getDayOfYear"),
    *("getHours", "getMinutes", "getSeconds", "getMilliseconds", "has", "exists", "exists_one", "all", "map", "filter"),
)
EXTRA_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "lowerAscii": str.lower,
    "upperAscii": str.upper,
    "trim": str.strip,
    "split": str.split,
}

_TEXT = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_REFERENCE = re.compile(rf"""(?<![\w.])({"|".join(ROOTS)})\b((?:\.\w+\b(?!\s*\())+|\[(?:{_TEXT})\])?|{_TEXT}""")
_BINDING = re.compile(r"\.(?:exists|exists_one|all|map|filter)\(\s*(\w+)")


class Condition:
    """Raises `ValueError` for a source that does not parse."""

    def __init__(self, source: str) -> None:
        import cel  # Slow to load, and most policies have no condition.

        self.program = cel.compile(source)
        self.references = {
            (match[1], *(match[2] or "").strip(".[]\"'").split("."))
            for match in _REFERENCE.finditer(source)
            if match[1]
        }
        """Paths such as `("event", "amount")`. The second step is empty where a variable is used whole."""
        self.variables = set(self.program.variables()) - set(_BINDING.findall(source))
        self.functions = {name for name in self.program.functions() if name[0].isalpha()}

    def names_under(self, root: str) -> set[str]:
        return {path[1] for path in self.references if path[0] == root}


class Variables:
    """Builds the context for some conditions. That costs far more than running one, so it has only what they name.

    An unknown value is left out. Reading it is then an error, which no comparison or negation turns into a match.
    """

    def __init__(self, conditions: Iterable[Condition], lists: Mapping[str, list[Any]]) -> None:
        import cel

        conditions = list(conditions)
        self._new_context = cel.Context
        self._lists = lists
        self._names = {root: names for root in ROOTS if (names := {n for c in conditions for n in c.names_under(root)})}
        self._functions = {n: f for n, f in EXTRA_FUNCTIONS.items() if any(n in c.functions for c in conditions)}

    def of(self, facts: Facts) -> Any:
        return self.context({root: self._all_of(root, facts) for root in self._names})

    def context(self, values: Mapping[str, Mapping[str, Any]]) -> Any:
        chosen = {
            root: values[root] if "" in names else {name: values[root].get(name) for name in names}
            for root, names in self._names.items()
        }
        return self._new_context(_known(chosen), self._functions)

    def _all_of(self, root: str, facts: Facts) -> Mapping[str, Any]:
        history, traits = facts.history, facts.traits
        if root == "event":
            derived = (
                facts.kinds[0],
                traits.get("email"),
                traits.get("email_domain"),
                traits.get("subnet"),
                history.account_age_s,
            )
            fields = vars(facts.event) | dict(zip(DERIVED_FIELDS, derived, strict=True))
            return fields | {"type": facts.kinds[0], "metadata": facts.event.metadata or {}}
        if root == "lists":
            return {**self._lists, "allowed_by": history.allow_listed, "blocked_by": history.block_listed}
        if root == "signals":
            return vars(facts.signals)
        return history.velocity if root == "velocity" else facts.event.metadata or {}


def _known(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _known(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_known(item) for item in value if item is not None]
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)  # CEL has no such number, and one value must not silence every rule.
    return value
