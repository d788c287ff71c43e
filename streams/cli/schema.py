"""`fraudstream schema`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter

import schemas
from schemas.decisions import EnrichmentJob
from schemas.events import BUILT_IN_MODELS

app = typer.Typer()

_MESSAGES: dict[str, Any] = {
    **BUILT_IN_MODELS,
    "custom_event": schemas.CustomEvent,
    "decision": schemas.Decision,
    "alert": schemas.Alert,
    "dead_letter": schemas.DeadLetter,
    "enrichment_job": EnrichmentJob,
}


@app.command()
def schema(
    name: Annotated[str | None, typer.Argument(help=f"One of: {', '.join(_MESSAGES)}. Default: all.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write NAME.schema.json files into this folder.")] = None,
) -> None:
    """Write the JSON Schema of each message, for producers and consumers in other languages."""
    if name is not None and name not in _MESSAGES:
        raise schemas.FraudstreamError(f"there is no schema named {name}; choose from {', '.join(_MESSAGES)}")
    documents = {
        key: {"$schema": "https://json-schema.org/draft/2020-12/schema", **TypeAdapter(model).json_schema()}
        for key, model in _MESSAGES.items()
        if name in (None, key)
    }
    if out is None:
        print(json.dumps(documents[name] if name else documents, indent=2))
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
        for key, document in documents.items():
            (out / f"{key}.schema.json").write_text(json.dumps(document, indent=2) + "\n")
    except OSError as error:
        raise schemas.FraudstreamError(f"cannot write to {out}: {error.strerror}") from None
