"""From the refs that the board holds to the decisions behind them."""

from collections.abc import Sequence

from schemas import Decision
from scoring.board.tally import History
from scoring.store.connection import Store
from scoring.store.records import read_records


async def read_decisions(store: Store, wanted: Sequence[tuple[bytes, int | None]]) -> list[Decision]:
    """For each `(ref, revision)` that is still stored, that revision. None stands for the latest."""
    records = await read_records(store, [ref for ref, _ in wanted])
    return [
        Decision.model_validate_json(record.revisions[(revision or 0) - 1].raw)
        for (_, revision), record in zip(wanted, records, strict=True)
        if record and (revision or 0) <= len(record.revisions)
    ]


async def with_histories(store: Store, kept: Sequence[tuple[bytes, Decision]]) -> list[tuple[bytes, History]]:
    """Each revision with those before it. First revisions, which are nearly all, cost no read."""
    histories: list[tuple[bytes, History]] = [(ref, (each,)) for ref, each in kept if each.revision == 1]
    later = [(ref, each) for ref, each in kept if each.revision > 1]
    for (ref, decision), record in zip(later, await read_records(store, [ref for ref, _ in later]), strict=True):
        if record:
            earlier = [Decision.model_validate_json(stored.raw) for stored in record.revisions[: decision.revision - 1]]
            histories.append((ref, (*earlier, decision)))
    return histories
