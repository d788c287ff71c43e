"""Reaching into Stripe's objects, any part of which may be null, absent or of another shape."""

from collections.abc import Mapping
from typing import Any

_OBJECTS = (dict, Mapping)  # Nearly all are the first, which is the quicker test.


def value_at(value: Any, *path: str) -> Any:
    for step in path:
        if value is None or not isinstance(value, _OBJECTS):
            return None
        value = value.get(step)
    return value


def as_object(value: Any) -> dict[str, Any]:
    return dict(value) if value and isinstance(value, _OBJECTS) else {}


def id_of(reference: Any) -> Any:
    """Webhooks name related objects by id. API reads may expand them."""
    return reference.get("id") if isinstance(reference, Mapping) else reference


def customer_of(subject: Mapping[str, Any]) -> Any:
    """With Accounts v2, a buyer is a `customer_account` and not a `customer`."""
    return id_of(subject.get("customer")) or id_of(subject.get("customer_account"))
