"""How signals are declared. A signal is a fact about an event that rules read and its decision shows."""

from collections.abc import Callable, Mapping
from typing import Any

from scoring.features.facts import Facts

RuleLimits = Mapping[str, Mapping[str, float]]
"""The limits of each rule in the policy, by its code."""
SignalSource = Callable[[Facts, RuleLimits], Mapping[str, Any]]
"""Returns signals by name. One that it leaves out is unknown."""

SOURCES: list[SignalSource] = []


def signals() -> Callable[[SignalSource], SignalSource]:
    """Declare a function that computes signals from an event, its stored state and its look-ups, without I/O."""

    def declare(source: SignalSource) -> SignalSource:
        SOURCES.append(source)
        return source

    return declare
