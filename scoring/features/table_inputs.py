"""The values of an event that tables and cohorts can name: its entities, fields and traits."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from schemas import Decision
from schemas.parsing.address import parse_address
from schemas.parsing.lenient import LenientModel
from schemas.parsing.readers import MAX_AMOUNT
from scoring.entities.keys import ENTITY_NAMES, EntityKeys
from scoring.features.facts import Facts
from scoring.features.traits import TRAITS, EventValues

_ENTITIES = frozenset(ENTITY_NAMES)


class TableInputs(EventValues):
    __slots__ = ()

    @classmethod
    def of(cls, facts: Facts) -> Self:
        event, origin = facts.event, facts.origin
        is_unreadable = bool(event.phone and not facts.normalized_phone)
        is_masked = bool(origin and (origin.is_datacenter or origin.is_vpn or origin.is_proxy))
        return cls(
            facts.entities,
            event.field_values,
            facts.event_type,
            facts.amount_usd,
            is_unreadable,
            facts.address,
            is_masked,
            facts.stated_ip_country or (origin.country_code if origin else None),
        )

    @classmethod
    def of_decision(cls, decision: Decision, entities: EntityKeys) -> Self:
        """As far as the decision echoes them."""
        signals = decision.signals
        if signals.is_datacenter and signals.ip_provider:
            entities = entities | {"ip_host": signals.ip_provider}
        is_unreadable = bool(decision.phone and not decision.normalized_phone)
        address = parse_address(decision.email or "")
        return cls(
            entities,
            decision.event_fields(),
            decision.event_type,
            decision.amount_usd,
            is_unreadable,
            address,
            signals.is_masked,
            signals.ip_country_code,
        )

    def text(self, name: str) -> str | None:
        """None if the event lacks the value, or it is a placeholder, a list or an object."""
        if name in _ENTITIES:
            return self._phone_as_given() if self.has_unreadable_phone and name == "phone" else self.entities.get(name)
        value = self._value(name)
        if type(value) is str:
            return value or None
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return None if value is None or isinstance(value, dict | list) else str(value)

    def number(self, name: str) -> float | None:
        """Text that spells a number counts, since Stripe's metadata and spreadsheets hold numbers as text."""
        value = self._value(name)
        try:
            return float(value) if not isinstance(value, bool) and abs(float(value)) <= MAX_AMOUNT else None
        except (TypeError, ValueError, OverflowError):
            return None

    def _value(self, path: str) -> Any:
        if trait := TRAITS.get(path):
            return trait.read(self)
        return value_at(self.fields, path)

    def _phone_as_given(self) -> str | None:
        """A number of no known country still counts under its own spelling. Words and runs of one digit do not."""
        phone: str = self.fields["phone"]
        return phone if len(set(filter(str.isdigit, phone))) > 1 else None


def value_at(event_fields: Mapping[str, Any], path: str) -> Any:
    """What a dotted path leads to. None if it leads nowhere."""
    value: Any = event_fields
    for step in path.split("."):
        fields = value.field_values if isinstance(value, LenientModel) else value
        value = fields.get(step) if isinstance(fields, dict) else None
    return value


def texts_of(events: Sequence[TableInputs], name: str) -> list[str | None]:
    """The same as each event's `text`, for less."""
    if (trait := TRAITS.get(name)) and isinstance(trait.sample, str):
        return list(map(trait.read, events))
    if name in _ENTITIES and name != "phone":
        return [event.entities.get(name) for event in events]
    return [event.text(name) for event in events]
