"""What a condition finds under `event` beside the event's own fields."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scoring.features.facts import Facts


class DerivedField(NamedTuple):
    read: Callable[[Facts], Any]
    sample: Any
    """A value of its type, with which a condition is tried."""


DERIVED_FIELDS = {
    "type": DerivedField(lambda facts: facts.event_type, "a"),
    "event_type": DerivedField(lambda facts: facts.event_type, "a"),
    "inbox": DerivedField(lambda facts: facts.entities.get("email"), "a"),
    "email_domain": DerivedField(lambda facts: facts.entities.get("email_domain"), "a"),
    "subnet": DerivedField(lambda facts: facts.entities.get("subnet"), "a"),
    "normalized_phone": DerivedField(lambda facts: facts.normalized_phone, "a"),
    "amount_usd": DerivedField(lambda facts: facts.amount_usd, 1.0),
    "account_age_s": DerivedField(lambda facts: facts.state.account_age_s, 1.0),
}
