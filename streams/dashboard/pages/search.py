"""Finding decisions by a filter, and exporting them."""

import io
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse

from schemas import Decision
from streams.api.services import Services
from streams.dashboard.paging import PAGE_SIZE, PageNumber, last_page, offset_of
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router
from streams.history.errors import FilterInvalid
from streams.history.filters import TERMS, word
from streams.history.history import History
from streams.history.search import Sort
from streams.offline.files.exporting import csv_writer, history_row

router = page_router()

FilterText = Annotated[str, Query(alias="filter")]

_MOST_BROKEN_DOWN = 20_000  # A breakdown reads every match, and the page refreshes itself.
_CHUNK_CHARACTERS = 64_000


@router.get("/decisions")
async def decisions_page(
    services: Services, request: Request, text: FilterText = "", sort: Sort = "newest", page: PageNumber = 1
) -> Response:
    return await _found(services.history, request, text.strip(), sort, page)


@router.get("/search")
async def search(
    services: Services, request: Request, q: str = "", sort: Sort = "newest", page: PageNumber = 1
) -> Response:
    """An analyst pastes what they have, so the text is tried as one value first, and only then as a filter."""
    history, pasted = services.history, q.strip()
    text = word(pasted) if pasted else ""
    if text != pasted:
        with suppress(FilterInvalid):
            if not await history.count(text) and await history.count(pasted):
                text = pasted
    return await _found(history, request, text, sort, page)


async def _found(history: History, request: Request, text: str, sort: Sort, page: int) -> Response:
    shown: dict[str, Any] = {"filter_text": text, "sort": sort, "terms": TERMS}
    try:
        found = await history.find(text, sort, offset_of(page), PAGE_SIZE)
    except FilterInvalid as error:
        return render(request, "decisions.html", 400, problem=str(error), **shown)
    if page > last_page(found.total):
        page = last_page(found.total)
        found = await history.find(text, sort, offset_of(page), PAGE_SIZE)
    breakdown = await history.breakdown(text) if text and 0 < found.total <= _MOST_BROKEN_DOWN else None
    return render(request, "decisions.html", problem=None, found=found, breakdown=breakdown, page=page, **shown)


@router.get("/decisions.csv")
async def export(services: Services, text: FilterText = "") -> Response:
    """The columns are those of `fraudstream export`."""
    matches = aiter(services.history.stream(text))
    first = await anext(matches, None)  # A bad filter or an absent database must fail before the answer starts.
    name = f"decisions-{datetime.now(UTC):%Y%m%d-%H%M%S}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(_csv(first, matches), media_type="text/csv", headers=headers)


async def _csv(first: list[Decision] | None, rest: AsyncIterator[list[Decision]]) -> AsyncIterator[str]:
    chunk = io.StringIO(newline="")
    write = csv_writer(chunk)
    if first:
        write(history_row(first))
    async for revisions in rest:
        write(history_row(revisions))
        if chunk.tell() >= _CHUNK_CHARACTERS:
            yield chunk.getvalue()
            chunk.seek(0)
            chunk.truncate()
    yield chunk.getvalue()
