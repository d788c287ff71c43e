"""Record an event in its velocity tables, and read them."""

from typing import Any

from schemas.untidy import MAX_AMOUNT
from scoring.context import Context
from scoring.policy.compiled import Plan, Series, SeriesUse
from scoring.steps.case import Case
from scoring.store import windows
from scoring.store.journal import NO_TAG, TAG_BYTES, JournalBatch, Shape, View, pack_head
from scoring.store.trails import seconds
from scoring.traits import TRAIT_NAMES, field_at

_TRAITS = frozenset(TRAIT_NAMES)

OpenTables = list[tuple[SeriesUse, View | None]]


def shape_of(context: Context, series: Series) -> Shape:
    layout = windows.SUMMED if series.is_sum else windows.TAGGED
    # Twice the cap, so that an event that comes a little late on a busy key still sees its whole window.
    return Shape(layout.size, series.longest_s + seconds(context.settings.window_grace_days), 2 * series.largest_cap)


def open_tables(context: Context, batch: JournalBatch, case: Case, plan: Plan, shapes: dict[str, Shape]) -> OpenTables:
    at_s = case.at_us // 10**6
    head = pack_head(at_s, case.at_us, case.entry_id)
    opened: OpenTables = []
    for use in plan.series:
        series, view = use.series, None
        if (key := _text(case, series.by)) is not None:
            value = _value(context, case, series) if use.records else None
            view = batch.open(
                context.series_key(series, key, case.scope),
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


def _text(case: Case, field: str) -> str | None:
    if field in _TRAITS:
        return case.facts.traits.get(field)
    value = field_at(case.facts.event, field)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value in (None, "") or isinstance(value, dict | list) else str(value)


def _value(context: Context, case: Case, series: Series) -> bytes | None:
    """None if there is nothing to record."""
    if series.value and series.is_sum:
        number = _number(field_at(case.facts.event, series.value))
        return None if number is None else windows.NUMBER.pack(number)
    if series.value and (text := _text(case, series.value)) is not None:
        return (case.digests.get(series.value) or context.digest(series.value, text))[:TAG_BYTES]
    return None if series.needs_value else NO_TAG


def _number(value: Any) -> float | None:
    """Stripe's metadata, and a spreadsheet's, hold numbers as text."""
    try:
        return float(value) if not isinstance(value, bool) and abs(float(value)) <= MAX_AMOUNT else None
    except (TypeError, ValueError, OverflowError):
        return None
