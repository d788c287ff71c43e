"""How signals are declared. A signal is a fact about an event that rules read and its decision shows."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from schemas.decisions import Signals
from scoring.errors import ConfigurationError
from scoring.features.facts import Facts

RuleLimits = Mapping[str, Mapping[str, float]]
"""The limits of each rule in the policy, by its code."""
ComputeSignals = Callable[[Facts, RuleLimits], Mapping[str, Any]]
"""Returns signals by name. One that it leaves out is unknown."""
SignalType = type[bool] | type[int] | type[float] | type[str]


class SignalSource(NamedTuple):
    compute: ComputeSignals
    added: Mapping[str, SignalType]


SOURCES: list[SignalSource] = []


def signals(**added: SignalType) -> Callable[[ComputeSignals], ComputeSignals]:
    """Declare a function that computes signals from an event, its stored state and its look-ups, without I/O.

    `added` gives the name and type of each of them that `schemas.decisions.Signals` has no field for.
    """

    def declare(compute: ComputeSignals) -> ComputeSignals:
        for name, kind in added.items():
            if name in Signals.model_fields or name in added_signals():
                raise ConfigurationError(f"there are two signals named {name}")
            if kind not in (bool, int, float, str):
                raise ConfigurationError(f"the signal {name} must be a bool, an int, a float or a str")
        SOURCES.append(SignalSource(compute, added))
        return compute

    return declare


def added_signals() -> dict[str, SignalType]:
    return {name: kind for source in SOURCES for name, kind in source.added.items()}
