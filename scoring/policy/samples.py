"""A sample value for each field of the events and signals, by which checks know their names and types."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, get_args

from pydantic import BaseModel

from schemas.decisions import Signals
from schemas.events import SCORED_MODELS
from schemas.stripe import StripePayment
from scoring.features.derived_fields import DERIVED_FIELDS
from scoring.features.signals.registry import added_signals

DERIVED_SAMPLES = {name: field.sample for name, field in DERIVED_FIELDS.items()}
MODEL_SAMPLES = {"probability": 1.0, "version": "a"}


def sample_event() -> dict[str, Any]:
    models: list[type[BaseModel]] = [*SCORED_MODELS, StripePayment]
    return {name: value for model in models for name, value in sample_of(model).items() if name != "warnings"}


def sample_signals() -> dict[str, Any]:
    return sample_of(Signals) | {name: _sample_value(kind) for name, kind in added_signals().items()}


def sample_of(model: type[BaseModel]) -> dict[str, Any]:
    return {name: _sample_value(field.annotation) for name, field in model.model_fields.items()}


def _sample_value(annotation: Any) -> Any:
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return sample_of(option)
        if getattr(option, "__origin__", None) is dict:
            return {}
        if option in (bool, int, float):
            return option(1)
        if option is datetime:
            return datetime.now(UTC)
    return "a"


def paths_in(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        yield from paths_in(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(prefix + name, value)]
