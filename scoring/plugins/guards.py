"""A plugin's code may fail on an event. Its rule then does not fire, and its signal or answer is unknown."""

import asyncio
import json
import logging
import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from scoring import metrics
from scoring.features.facts import Facts
from scoring.features.signals.registry import SOURCES, RuleLimits, SignalSource, SignalType
from scoring.lookups.errors import Unanswered
from scoring.lookups.findings import Answer, Findings, Subject
from scoring.lookups.provider import PROVIDERS, LookupProvider
from scoring.rules.registry import RULES, STRENGTH, Check, Hit, Limits

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_LONGEST_ASK_S = 120
_logged: set[str] = set()


def guard_plugins() -> None:
    """Wrap every rule, signal and look-up that was declared outside this package."""
    for code, definition in RULES.items():
        if _is_foreign(definition.check):
            RULES[code] = replace(definition, check=_guarded_rule(code, definition.check))
    SOURCES[:] = [_guarded_signals(source) if _is_foreign(source.compute) else source for source in SOURCES]
    for name, provider in PROVIDERS.items():
        if _is_foreign(provider):
            PROVIDERS[name] = _guarded_lookup(provider)


def _is_foreign(declared: Callable[..., Any]) -> bool:
    return not declared.__module__.startswith("scoring.")


def _attempt(code: str, work: Callable[[], _T], fallback: _T) -> _T:
    try:
        return work()
    except Exception as error:
        metrics.RULE_FAILURES.labels(code, "error").inc()
        if code not in _logged:
            _logged.add(code)
            where = "".join(traceback.format_tb(error.__traceback__))  # Not its message, which may quote an address.
            log.error(
                "A plugin's %s raised %s; later failures are only counted:\n%s", code, type(error).__name__, where
            )
        return fallback


def _guarded_rule(code: str, check: Check) -> Check:
    def checked(facts: Facts, limits: Limits) -> Hit | None:
        if (hit := check(facts, limits)) is None:
            return None
        message, meta = hit
        if not 0 <= meta.get(STRENGTH, 1) <= 1:
            raise ValueError("a hit's strength is from 0 to 1")
        return str(message), dict(json.loads(json.dumps(meta, allow_nan=False)))

    return lambda facts, limits: _attempt(code, lambda: checked(facts, limits), None)


def _guarded_signals(source: SignalSource) -> SignalSource:
    code, unknown = f"signals.{source.compute.__name__}", dict.fromkeys(source.added)

    def checked(facts: Facts, limits: RuleLimits) -> Mapping[str, Any]:
        values = source.compute(facts, limits)
        if not all(name in source.added and _is_of_type(value, source.added[name]) for name, value in values.items()):
            raise TypeError("it returned a signal that it has not declared, or a value of another type")
        return unknown | dict(values)

    return source._replace(compute=lambda facts, limits: _attempt(code, lambda: checked(facts, limits), unknown))


def _is_of_type(value: Any, kind: SignalType) -> bool:
    if kind is float and type(value) in (int, float):
        return math.isfinite(value)
    return value is None or type(value) is kind


def _guarded_lookup(provider: type[LookupProvider]) -> type[LookupProvider]:
    code = f"lookups.{provider.name}"

    class Guarded(provider):  # type: ignore[valid-type,misc]
        def key(self, subject: Subject) -> str | None:
            return _attempt(code, lambda: provider.key(self, subject), None) if subject.event else None

        def is_current(self, key: str, value: dict[str, Any]) -> bool:
            return _attempt(code, lambda: provider.is_current(self, key, value), False)

        def is_paused(self, key: str) -> bool:
            return _attempt(code, lambda: provider.is_paused(self, key), False)

        def record(self, key: str, value: dict[str, Any], findings: Findings) -> None:
            _attempt(code, lambda: provider.record(self, key, value, findings), None)

        async def ask(self, key: str, subject: Subject) -> Answer:
            try:
                async with asyncio.timeout(_LONGEST_ASK_S):
                    value, keep_s = await provider.ask(self, key, subject)
            except TimeoutError:
                raise Unanswered("it timed out") from None
            return Answer(dict(json.loads(json.dumps(value))), max(0.0, keep_s))

    return Guarded
