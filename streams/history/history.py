"""The history as its readers see it."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from schemas import Decision, FraudstreamError
from scoring import Engine
from scoring.lists import ListKind, tidy_value
from streams.history import audit, casework, entities, figures, progress, rankings, search
from streams.history.audit import AuditKind, AuditPage
from streams.history.casework import Claim, Note
from streams.history.conditions import Selection, Translator
from streams.history.database import Database
from streams.history.entities import EntitySummary, Impact
from streams.history.errors import FilterInvalid
from streams.history.figures import Period, Timeline
from streams.history.filters import parse, term
from streams.history.projection import Projection
from streams.history.projector import Projector
from streams.history.rankings import Dimension, Ranking
from streams.history.review_state import Kind
from streams.history.search import Breakdown, Item, Page, Sort
from streams.history.status import Status, status_of
from streams.history.writer import Writer

_STREAM_PAGE = 500
_BUSY_WEEK = 500_000
_STATUS_TIMEOUT_S = 1
_CAUGHT_UP: ContextVar[set["History"]] = ContextVar("caught_up")


@contextmanager
def catching_up_once() -> Iterator[None]:
    """For a request that changes nothing and reads several times: only its first read takes in what is new."""
    token = _CAUGHT_UP.set(set())
    try:
        yield
    finally:
        _CAUGHT_UP.reset(token)


class History:
    """Every read first takes in what was decided outside a worker, reviewed, changed or erased before it began.

    All but `status` can raise `HistoryUnavailable` and `StoreUnavailable`, and with a filter `FilterInvalid`.
    """

    def __init__(
        self, engine: Engine, database: Database, writer: Writer, projection: Projection, projector: Projector | None
    ) -> None:
        self.database, self.projection = database, projection
        self._engine, self._keys, self._clock, self._projector = engine, writer.keys, writer.clock, projector
        self._reached: dict[str, Any] = {}

    async def find(self, text: str, sort: Sort = "newest", offset: int = 0, limit: int = 50) -> Page:
        return await self.database.read(search.page, await self._selection(text), sort, offset, limit)

    async def latest(self, text: str = "", offset: int = 0, limit: int = 50, newest: bool = True) -> Page:
        """Like `find`, in the order of first decisions."""
        order: search.Order = "last_decided" if newest else "first_decided"
        return await self.database.read(search.page, await self._selection(text), order, offset, limit)

    async def count(self, text: str) -> int:
        return await self.database.read(search.count, await self._selection(text))

    async def count_by_kind(self, text: str) -> dict[Kind, int]:
        """Of the kinds that have any match."""
        found = await self.database.read(search.count_by, await self._selection(text), ("kind",))
        return {kind: events for (kind,), events in sorted(found.items())}

    async def breakdown(self, text: str) -> Breakdown:
        return await self.database.read(search.breakdown, await self._selection(text))

    async def item(self, ref: bytes) -> Item | None:
        await self._catch_up()
        return await self.database.read(search.item, ref, self._now_us())

    async def revisions(self, ref: bytes) -> list[Decision]:
        """Oldest first. Empty if the event is not held."""
        await self._catch_up()
        return await self.database.read(search.revisions, ref)

    async def stream(self, text: str) -> AsyncIterator[list[Decision]]:
        """The revisions of each match, in the order in which the events occurred."""
        selection, last = await self._selection(text), None
        total = await self.database.read(search.count, selection)
        while total:
            events, last = await self.database.read(search.next_events, selection, total, last, _STREAM_PAGE)
            for revisions in events:
                yield revisions
            if last is None:
                return

    async def timeline(self, period: Period) -> Timeline:
        await self._catch_up()
        return await self.database.read(figures.timeline, period, self._clock())

    async def busiest(self, dimension: Dimension, limit: int = 10) -> Ranking:
        await self._catch_up()
        return await self.database.read(rankings.busiest, dimension, limit, self._clock())

    async def entity(self, name: str, value: str) -> EntitySummary:
        """`name` is one of `filters.ENTITY_TERMS`."""
        selection, read = await self._selection(term(name, value)), self.database.read
        whole = await read(search.breakdown, selection)
        first = (await read(search.page, selection, "oldest", 0, 1)).items
        latest = (await read(search.page, selection, "newest", 0, entities.MOST_READ)).items
        placeholders = self._engine.policy.placeholders
        return await asyncio.to_thread(entities.summarise, name, whole, next(iter(first), None), latest, placeholders)

    async def list_impact(self, kind: ListKind, value: str) -> Impact:
        """The events that an entry would match, of the last week or, where that is busy, of the last day.

        On the allow list, an address may match fewer spellings. Raises `ListValueInvalid`.
        """
        listed = tidy_value(kind, value)
        if kind == "ip" and ":" in listed and "/" not in listed:
            listed += "/128"
        days, total = 7, await self.count("after:7d")
        if total > _BUSY_WEEK:
            days, total = 1, await self.count("after:1d")
        text = f"{term(kind, listed)} after:{days}d"
        return Impact(text, days, await self.breakdown(text), total)

    async def reviews(self, offset: int = 0, limit: int = 50) -> tuple[int, list[Decision]]:
        """How many revisions reviews have made, and a page of them, newest first."""
        await self._catch_up()
        return await self.database.read(audit.reviews, offset, limit)

    async def audit(self, kinds: Collection[AuditKind] | None = None, offset: int = 0, limit: int = 50) -> AuditPage:
        await self._catch_up()
        return await self.database.read(audit.entries, self._keys, kinds, offset, limit)

    async def claim(self, ref: bytes, by: str, take_over: bool = False) -> Claim:
        """Returns the claim that stands. It lapses after an hour, and at a verdict."""
        await self._catch_up()
        return await self.database.write(casework.claim, ref, by, take_over, self._now_us())

    async def release(self, ref: bytes, by: str) -> None:
        await self.database.write(casework.release, ref, by)

    async def add_note(self, ref: bytes, by: str, text: str) -> None:
        await self._catch_up()
        await self.database.write(casework.add_note, ref, by, text, self._now_us())

    async def notes(self, ref: bytes) -> list[Note]:
        await self._catch_up()
        return await self.database.read(casework.notes_of, ref)

    async def status(self) -> Status:
        """While the database is away, it goes by the last that it knew."""
        problem = self._projector.problem if self._projector else None
        try:
            self._reached = await asyncio.wait_for(self.database.read(progress.read_all), _STATUS_TIMEOUT_S)
        except TimeoutError:
            problem = f"the history in {self.database.location} is slow to answer"
        except FraudstreamError as error:
            problem = str(error)
        return status_of(self._reached, self._clock(), problem)

    async def _catch_up(self) -> None:
        caught_up = _CAUGHT_UP.get(set())
        if self not in caught_up:
            if self._projector:
                await self._projector.until_current()
            await self.projection.catch_up_with_store()
            caught_up.add(self)

    async def _selection(self, text: str) -> Selection:
        terms, waves = parse(text), {}
        for alert_id in (each.value for each in terms if each.name == "wave"):
            if (alert := await self._engine.waves.get(alert_id)) is None:
                raise FilterInvalid("wave: there is no such wave; a wave is kept for a day")
            waves[alert_id] = alert.data
        await self._catch_up()
        return Translator(self._keys, waves, self._now_us()).selection(terms)

    def _now_us(self) -> int:
        return int(self._clock() * 10**6)
