"""Events are read as a worker reads them, not by FastAPI, so their place in the OpenAPI document is written here."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from schemas.events import MODELS

_REFERENCE = "#/components/schemas/{model}"


def takes(*models: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    references = [{"$ref": _REFERENCE.format(model=model.__name__)} for model in models]
    schema: dict[str, Any] = {"type": "object"}
    if references:
        schema = references[0] if len(references) == 1 else {"anyOf": references}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema, "example": example}}}}


def event_schemas() -> dict[str, Any]:
    return dict(models_json_schema([(model, "validation") for model in MODELS], ref_template=_REFERENCE)[1]["$defs"])
