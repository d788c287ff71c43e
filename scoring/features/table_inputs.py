"""The values of an event that a table's `by`, `distinct`, `sum` and the like can name."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from schemas import Decision
from schemas.parsing.lenient import LenientModel
from schemas.parsing.readers import MAX_AMOUNT
from scoring.entities.keys import ENTITY_NAMES, EntityKeys
from scoring.features.facts import Facts

ACCOUNT = "account"
"""The user id, or else the inbox, or else the phone number."""
DERIVED_SAMPLES = {ACCOUNT: "a", "event_type": "a", "amount_usd": 1.0}
"""The names that are neither an entity nor a field, each with a value of its type."""

_ENTITIES = frozenset(ENTITY_NAMES)


class TableInputs(NamedTuple):
    entities: EntityKeys
    fields: Mapping[str, Any]
    event_type: str
    amount_usd: float | None
    has_unreadable_phone: bool

    @classmethod
    def of(cls, facts: Facts) -> Self:
        event = facts.event
        is_unreadable = bool(event.phone and not facts.normalized_phone)
        return cls(facts.entities, event.field_values, facts.event_type, facts.amount_usd, is_unreadable)

    @classmethod
    def of_decision(cls, decision: Decision, entities: EntityKeys) -> Self:
        """As far as the decision echoes them."""
        if decision.signals.is_datacenter and decision.signals.ip_provider:
            entities = entities | {"ip_host": decision.signals.ip_provider}
        is_unreadable = bool(decision.phone and not decision.normalized_phone)
        return cls(entities, decision.event_fields(), decision.event_type, decision.amount_usd, is_unreadable)

    def text(self, name: str) -> str | None:
        """None if the event lacks the value, or it is a placeholder, a list or an object."""
        if name in _ENTITIES:
            return self._phone_as_given() if self.has_unreadable_phone and name == "phone" else self.entities.get(name)
        value = self._value(name)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return None if value in (None, "") or isinstance(value, dict | list) else str(value)

    def number(self, name: str) -> float | None:
        """Text that spells a number counts, since Stripe's metadata and spreadsheets hold numbers as text."""
        value = self._value(name)
        try:
            return float(value) if not isinstance(value, bool) and abs(float(value)) <= MAX_AMOUNT else None
        except (TypeError, ValueError, OverflowError):
            return None

    def _value(self, path: str) -> Any:
        match path:
            case "account":
                return self.entities.get("user_id") or self.entities.get("email") or self.entities.get("phone")
            case "event_type":
                return self.event_type
            case "amount_usd":
                return self.amount_usd
        value: Any = self.fields
        for step in path.split("."):
            fields = value.field_values if isinstance(value, LenientModel) else value
            value = fields.get(step) if isinstance(fields, dict) else None
        return value

    def _phone_as_given(self) -> str | None:
        """A number of no known country still counts under its own spelling. Words and runs of one digit do not."""
        phone: str = self.fields["phone"]
        return phone if len(set(filter(str.isdigit, phone))) > 1 else None
