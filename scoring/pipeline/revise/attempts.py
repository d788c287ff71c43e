"""The Stripe events of one payment attempt, which share their reviews."""

from scoring.pipeline.context import charge_digests
from scoring.store import journal
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes, index_key
from scoring.store.journal import JournalEntry
from scoring.store.keys import Hasher
from scoring.store.records import read_records


async def other_events_of_attempt(store: Store, hasher: Hasher, shapes: IndexShapes, ref: bytes) -> list[JournalEntry]:
    """Their entries in the charge index. Empty for all but a Stripe payment."""
    (record,) = await read_records(store, [ref]) if ref.endswith(b"p") else (None,)
    if record is None or (payment := record.latest().payment) is None:
        return []
    entries = {
        entry.id: entry
        for digest in charge_digests(hasher, payment, record.scope)
        for entry in await journal.read(store, index_key(digest), shapes.attempt)
    }
    return [entry for entry in entries.values() if entry.id != ref]
