"""Record an event in its velocity tables, and read them."""

from typing import Any

from schemas.parsing.readers import MAX_AMOUNT
from scoring.entities.keys import ENTITY_NAMES
from scoring.features import windows
from scoring.pipeline.context import ScoringContext
from scoring.policy.compiled import Plan, Series, SeriesUse
from scoring.store.journal import NO_TAG, TAG_BYTES, JournalBatch, Shape, View, pack_head
from scoring.store.keys import Hasher

_ENTITIES = frozenset(ENTITY_NAMES)

OpenTables = list[tuple[SeriesUse, View | None]]


def open_tables(
    batch: JournalBatch, hasher: Hasher, context: ScoringContext, plan: Plan, shapes: dict[str, Shape]
) -> OpenTables:
    at_s = context.at_us // 10**6
    head = pack_head(at_s, context.at_us, context.entry_id)
    opened: OpenTables = []
    for use in plan.series:
        series, view = use.series, None
        if (key := _text(context, series.by)) is not None:
            value = _value(hasher, context, series) if use.records else None
            view = batch.open(
                series.key(hasher, key, context.scope),
                shapes[series.identity],
                max(0, at_s - series.longest_s),
                None if value is None else head + value,
            )
        opened.append((use, view))
    return opened


def read_tables(opened: OpenTables, at_us: int) -> dict[str, int | float | None]:
    results: dict[str, int | float | None] = {}
    for use, view in opened:
        if view is None:
            for table in use.tables:
                results[table.name] = None
        else:
            windows.measure(view, use.tables, at_us, results)
    return results


def _text(context: ScoringContext, field: str) -> str | None:
    if field in _ENTITIES:
        return context.facts.entities.get(field)
    value = context.facts.field_at(field)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value in (None, "") or isinstance(value, dict | list) else str(value)


def _value(hasher: Hasher, context: ScoringContext, series: Series) -> bytes | None:
    """None if there is nothing to record."""
    if series.value and series.is_sum:
        number = _number(context.facts.field_at(series.value))
        return None if number is None else windows.NUMBER.pack(number)
    if series.value and (text := _text(context, series.value)) is not None:
        return (context.digests.get(series.value) or hasher.entity(series.value, text))[:TAG_BYTES]
    return None if series.needs_value else NO_TAG


def _number(value: Any) -> float | None:
    """Stripe's metadata, and a spreadsheet's, hold numbers as text."""
    try:
        return float(value) if not isinstance(value, bool) and abs(float(value)) <= MAX_AMOUNT else None
    except (TypeError, ValueError, OverflowError):
        return None
