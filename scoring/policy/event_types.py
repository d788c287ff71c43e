"""Checks the policy's own event types, and every place that names a type."""

from collections.abc import Iterator, Mapping
from typing import Any

from schemas.events import BUILT_IN_MODELS, BUILT_IN_SELECTORS, BUILT_IN_TYPES, CustomEvent
from schemas.parsing.readers import TYPE_NAME
from scoring.policy.document import ANY
from scoring.policy.mistakes import KeyPath, Mistake, items_in, section_of, shortened, unknown

# Beside the built-in words, those that the review queue and the reading of Stripe's events use.
_RESERVED = {*BUILT_IN_MODELS, *BUILT_IN_SELECTORS, ANY, "all", "customer_referral", "business_referral"}
_RESERVED |= {"stripe", "stripe_payment", "stripe_checkout", "stripe_fraud_report"}
# A release may build in a type that a user has declared. It comes on the same topic, so their policy stays valid.
_RESERVED -= {name for name, model in BUILT_IN_MODELS.items() if model.topic_role == CustomEvent.topic_role}


def type_mistakes(merged: Mapping[str, Any]) -> Iterator[Mistake]:
    own = items_in(merged.get("event_types"))
    for n, name in enumerate(own):
        if not TYPE_NAME.fullmatch(name):
            text = "a type has up to 40 lower-case letters, digits and underscores, and starts with a letter"
            yield Mistake(("event_types", n), f"{text} (found `{shortened(name)}`)")
        elif name in _RESERVED:
            yield Mistake(("event_types", n), f"`{name}` is a built-in name; leave it out, or choose another")

    types, selectors = [*BUILT_IN_TYPES, *own], [*BUILT_IN_SELECTORS, ANY, *own]
    yield from _unknown_among(merged.get("review_alerts"), types, ("review_alerts",))
    yield from _unknown_among(merged.get("lookup_events"), types, ("lookup_events",))
    if "payment" in items_in(merged.get("lookup_events")):
        yield Mistake(("lookup_events",), "lookup_events: payments cannot be looked up; their orders are")
    for section in ("rules", "velocity", "cohorts"):
        for name, spec in section_of(merged, section).items():
            yield from _unknown_among(spec.get("events"), selectors, (section, name, "events"))
    for name, cohort in section_of(merged, "cohorts").items():
        yield from _unknown_among(cohort.get("mostly"), selectors, ("cohorts", name, "mostly"))
    for code, rule in section_of(merged, "rules").items():
        for name in rule["max_points"] if isinstance(rule.get("max_points"), dict) else ():
            if name not in types:
                yield Mistake(("rules", code, "max_points", name), "max_points: " + unknown("value", name, types))


def _unknown_among(given: Any, valid: list[str], at: KeyPath) -> Iterator[Mistake]:
    for n, name in enumerate(items_in(given)):
        if name not in valid:
            advice = "Declare a type of your own under `event_types`."
            yield Mistake((*at, n), f"{at[-1]}: {unknown('value', name, valid)} {advice}")
