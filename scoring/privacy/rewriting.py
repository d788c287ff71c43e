"""Editing what a stored record says, in all its revisions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic_core import from_json, to_json

from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.records import DecisionRecord, record_key

Edit = Callable[[dict[str, Any]], None]


async def rewrite(store: Store, ref: bytes, edit: Edit) -> None:
    """Apply `edit` to each revision, and to the event that a pending record keeps. The expiry stays as it was."""

    def change(value: bytes) -> bytes:
        if (record := DecisionRecord.unpack(value)) is None:
            return value
        revisions = tuple(stored._replace(raw=edited(stored.raw, edit)) for stored in record.revisions)
        unfinished = record.unfinished and edited(record.unfinished, lambda pending: edit(pending["event"]))
        return replace(record, revisions=revisions, unfinished=unfinished).pack()

    await operations.update(store, record_key(ref), change)


def edited(raw: bytes, edit: Edit) -> bytes:
    content = from_json(raw)
    edit(content)
    return to_json(content)


def map_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {change(key): map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
