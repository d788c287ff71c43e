"""Record an event in its velocity tables, and read them."""

from scoring.features import windows
from scoring.features.table_inputs import TableInputs
from scoring.pipeline.context import ScoringContext
from scoring.policy.compiled import Plan, Series, SeriesUse
from scoring.store.journal import NO_TAG, TAG_BYTES, JournalBatch, Shape, View, pack_head
from scoring.store.keys import Hasher

OpenTables = list[tuple[SeriesUse, View | None]]


def open_tables(
    batch: JournalBatch, hasher: Hasher, context: ScoringContext, plan: Plan, shapes: dict[str, Shape]
) -> OpenTables:
    at_s = context.at_us // 10**6
    head = pack_head(at_s, context.at_us, context.entry_id)
    inputs = TableInputs.of(context.facts)
    opened: OpenTables = []
    for use in plan.series:
        series, view = use.series, None
        if (key := inputs.text(series.by)) is not None:
            value = _value(hasher, context, inputs, series) if use.records else None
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


def _value(hasher: Hasher, context: ScoringContext, inputs: TableInputs, series: Series) -> bytes | None:
    """None if there is nothing to record."""
    if series.value and series.is_sum:
        number = inputs.number(series.value)
        return None if number is None else windows.NUMBER.pack(number)
    if series.value and (text := inputs.text(series.value)) is not None:
        return (context.digests.get(series.value) or hasher.entity(series.value, text))[:TAG_BYTES]
    return None if series.needs_value else NO_TAG
