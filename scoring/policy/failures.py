"""Tells an analyst which conditions failed on the events of a run, and why."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from pydantic import BaseModel

from scoring.features.facts import Facts
from scoring.policy.conditions import Condition, Variables
from scoring.policy.mistakes import shortened
from scoring.policy.mixed_types import Mismatch, MixedTypes, can_mix_types


class RuleFailure(BaseModel):
    """One way in which a rule's condition went wrong. `cause` quotes the first event's value."""

    rule: str
    events: int = 0
    kind: Literal["mixed_types", "error"]
    field: str
    cause: str
    advice: str

    def __str__(self) -> str:
        return f"Rule {self.rule}, on {self.events:,} event{'s' * (self.events != 1)}: {self.cause}; {self.advice}."


class FailureLog:
    def __init__(self) -> None:
        self._failures: dict[tuple[str, str, str], RuleFailure] = {}
        self._finders: dict[Condition, MixedTypes | None] = {}

    @property
    def failures(self) -> list[RuleFailure]:
        """Most events first."""
        return sorted(self._failures.values(), key=lambda failure: (-failure.events, failure.rule, failure.field))

    def examine(
        self, code: str, condition: Condition, facts: Facts, loaded: Variables, error: Exception | None
    ) -> None:
        """Note what went wrong, if anything, in one run of a condition. An unknown value is no `error`."""
        finder = self._finder(condition)
        mismatches = finder.find(facts) if finder and finder.may_find(loaded) else []
        for mismatch in mismatches:
            self._count(code, "mixed_types", mismatch)
        if error and not (mismatches and isinstance(error, TypeError)):
            self._count(code, "error", _explained(condition, error))

    def _finder(self, condition: Condition) -> MixedTypes | None:
        if condition not in self._finders:
            try:
                self._finders[condition] = MixedTypes(condition) if can_mix_types(condition.tree) else None
            except ValueError:  # Tracing nests deeper than the library allows. Its errors are still reported.
                self._finders[condition] = None
        return self._finders[condition]

    def _count(self, code: str, kind: Literal["mixed_types", "error"], found: Mismatch) -> None:
        key = (code, kind, found.field + found.advice * (kind == "error"))
        if key not in self._failures:
            self._failures[key] = RuleFailure(rule=code, kind=kind, **found._asdict())
        self._failures[key].events += 1


def _explained(condition: Condition, error: Exception) -> Mismatch:
    references = [node.text(condition.source) for node in condition.tree.walk() if node.kind == "reference"]
    fields = shortened(", ".join(dict.fromkeys(references)), 200)
    why = shortened(" ".join(str(error).partition(". Check")[0].split()), 200)
    advice = "test the value first, with `has`, `matches` or a comparison before `&&`"
    if isinstance(error, TypeError):
        why = "a value has the wrong type" if why.startswith("No such overload") else why
        advice = 'convert it with `int`, `double` or `string`, and compare text that stands for a boolean with "true"'
    reading = f", reading {fields}" if fields else ""
    return Mismatch(fields, f"the condition failed{reading}: {why}", advice)


ACTIVE_LOG: ContextVar[FailureLog | None] = ContextVar("failure_log", default=None)


@contextmanager
def logging_failures() -> Iterator[FailureLog]:
    """Examine every condition that this task runs meanwhile. Each then runs twice, so workers go without."""
    log = FailureLog()
    token = ACTIVE_LOG.set(log)
    try:
        yield log
    finally:
        ACTIVE_LOG.reset(token)
