"""Addresses that are numbered, or like a recent one."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule


@rule()
def sequential_pattern(facts: Facts, limits: Limits) -> Hit | None:
    """A placeholder with one digit (user5), or one of a run of numbered addresses."""
    if not facts.signals.is_sequential:
        return None
    siblings = facts.state.numbered_siblings
    what = "one of a run of numbered addresses" if siblings else "a numbered placeholder"
    return f"The address is {what}", {"siblings": siblings}


@rule()
def number_suffix_pattern(facts: Facts, limits: Limits) -> Hit | None:
    """The name ends in two or more digits."""
    return ("The name ends in two or more digits", {}) if facts.signals.has_number_suffix else None


@rule()
def similar_to_recent(facts: Facts, limits: Limits) -> Hit | None:
    """At least `likeness` percent like an address of the last day from the same subnet or device."""
    if not facts.signals.is_similar_to_recent:
        return None
    likeness, link = facts.state.likeness, facts.state.likeness_link
    return f"The address is {likeness}% like a recent one with the same {link}", {"likeness": likeness, "tie": link}
