"""From the store and the topic into the database.

An event's record in the store is preferred to a message about it. It has every revision, and shows an erasure.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from scoring import Engine
from scoring.store import operations
from scoring.store.changes import START, Change, Erasure, Unpublished
from scoring.store.records import FORGOTTEN, DecisionRecord, record_key
from streams.history import audit, metrics, progress, removal
from streams.history.database import Database
from streams.history.statements import chunks
from streams.history.tables import decisions
from streams.history.writer import Bodies, Writer

log = logging.getLogger(__name__)

BATCH = 2000


class _Heading(BaseModel):
    event_type: str
    event_id: str
    revision: int = Field(ge=1, lt=2**31)


class Projection:
    """Any method may be repeated, and run in several processes at once."""

    def __init__(self, engine: Engine, database: Database, writer: Writer) -> None:
        self._engine, self._database, self._writer = engine, database, writer
        self._unpublished = Unpublished(engine.store)
        self._catching_up = asyncio.Lock()

    async def add_messages(self, messages: Iterable[bytes | None], reached: Mapping[str, Any]) -> None:
        """`reached` goes into `progress`, in the transaction that writes the rows."""
        arrived: dict[bytes, Bodies] = defaultdict(dict)
        unreadable = 0
        for message in messages:
            try:
                heading = _Heading.model_validate_json(message or b"")
            except ValueError:
                unreadable += 1
            else:
                arrived[self._engine.archive.ref(heading.event_type, heading.event_id)][heading.revision] = (
                    message or b""
                )
        await self._add(arrived, reached)
        if unreadable:
            metrics.UNREADABLE.inc(unreadable)
            log.warning("The history skips %d records of the topic of decisions that are no decisions", unreadable)

    async def add_stored(self, refs: Sequence[bytes], reached: Mapping[str, Any] | None = None) -> None:
        batches = list(chunks(list(dict.fromkeys(refs)), BATCH))
        for some in batches:
            await self._add({ref: {} for ref in some}, reached if reached and some is batches[-1] else {})

    async def catch_up_with_store(self) -> None:
        """Take in the changes, and the decisions made outside workers, that the store holds at this moment."""
        async with self._catching_up:
            reached = await self._database.read(progress.read_all)
            async for changes in self._engine.changes.after(reached.get("changes", START)):
                await self._database.write(self._apply_changes, changes)
            async for position, refs in self._unpublished.after(reached.get("unpublished", START)):
                await self.add_stored(refs, {"unpublished": position})

    async def remove_the_erased(self, after_id: int) -> int:
        """Check a page of rows against the store, for an erasure that left no word. Returns where to go on.

        A process of release 0.1 leaves none.
        """
        query = select(decisions.c.id, decisions.c.ref).where(decisions.c.id > after_id).order_by(decisions.c.id)
        rows = await self._database.read(lambda connection: connection.execute(query.limit(BATCH // 2)).all())
        is_erased = await self._engine.archive.forgotten([row.ref for row in rows])
        if erased := [row.ref for row, is_gone in zip(rows, is_erased, strict=True) if is_gone]:
            await self.add_stored(erased)
        return int(rows[-1].id) if rows else 0

    async def _add(self, arrived: Mapping[bytes, Bodies], reached: Mapping[str, Any]) -> None:
        values = await operations.get_all(self._engine.store, [record_key(ref) for ref in arrived])
        wanted, erased = {}, []
        for (ref, bodies), value in zip(arrived.items(), values, strict=True):
            if value == FORGOTTEN:
                erased.append(ref)
            elif record := DecisionRecord.unpack(value):
                wanted[ref] = bodies | {number: stored.raw for number, stored in enumerate(record.revisions, 1)}
            elif bodies:
                wanted[ref] = bodies
        await self._database.write(self._write, wanted, erased, reached)

    def _write(
        self, connection: Connection, wanted: Mapping[bytes, Bodies], erased: list[bytes], reached: Mapping[str, Any]
    ) -> None:
        removal.erase_events(connection, self._writer, erased, int(self._writer.clock() * 10**6))
        self._writer.add(connection, wanted)
        for name, value in reached.items():
            progress.write(connection, name, value)

    def _apply_changes(self, connection: Connection, changes: Sequence[tuple[str, Change]]) -> None:
        """Another process may have applied some since they were read, and an erasure after them."""
        done = _as_numbers(progress.read(connection, "changes") or START)
        for position, change in changes:
            if _as_numbers(position) > done:
                if isinstance(change, Erasure):
                    removal.erase(connection, self._writer, change)
                    change = change.model_copy(update={"refs": [], "identities": []})
                audit.add_change(connection, self._writer.keys, position, change)
                progress.write(connection, "changes", position)


def _as_numbers(position: str) -> tuple[int, ...]:
    return tuple(map(int, position.split("-")))
