"""The allow and block lists."""

from datetime import UTC, datetime, timedelta
from typing import Annotated
from urllib.parse import unquote

from fastapi import Form, Query, Request, Response

from schemas.parsing import readers
from scoring.lists import ListEntry, ListKind, ListName
from streams.api.services import Services
from streams.dashboard.listable import listable
from streams.dashboard.pages.decisions import stored_decisions
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Reviewer

router = page_router()

_PAGE_SIZE = 100
_Text = Annotated[str, Form(max_length=readers.MAX_TEXT_LENGTH)]
_Back = Annotated[str, Form()]


@router.get("/lists")
async def lists_page(
    services: Services,
    request: Request,
    name: Annotated[ListName | None, Query(alias="list")] = None,
    containing: str = "",
    page: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    now, text = datetime.now(UTC), containing.strip().lower()
    live = [entry for entry in await services.engine.lists.entries() if entry.is_live(now)]
    chosen = [entry for entry in live if name in (None, entry.list) and text in entry.value.lower()]
    return render(
        request,
        "lists.html",
        name=name,
        containing=containing,
        sizes={each: sum(each in (None, entry.list) for entry in live) for each in (None, "block", "allow")},
        entries=chosen[(page - 1) * _PAGE_SIZE : page * _PAGE_SIZE],
        total=len(chosen),
        page=page,
        page_size=_PAGE_SIZE,
    )


@router.post("/lists")
async def add_entry(
    services: Services,
    reviewer: Reviewer,
    name: Annotated[ListName, Form(alias="list")],
    kind: Annotated[ListKind, Form()],
    value: _Text = "",
    ref: _Text = "",
    note: _Text = "",
    days: Annotated[int | None, Form(ge=1, le=36_500)] = None,
    back: _Back = f"{HOME}/lists",
) -> Response:
    """The value is typed, or else taken from the decision that `ref` names."""
    if ref:
        (decision,) = await stored_decisions(services.engine, [ref])
        value = listable(decision, services.engine.archive.entities_of(decision)).get(kind, "")
    now = datetime.now(UTC)
    expires_at = now + timedelta(days=days) if days else None
    entry = ListEntry(
        list=name, kind=kind, value=value, note=note or None, added_by=reviewer, added_at=now, expires_at=expires_at
    )
    await services.engine.lists.add([entry])
    return back_to(back, done="listed")


@router.post("/lists/remove")
async def remove_entry(
    services: Services,
    _: Reviewer,
    name: Annotated[ListName, Form(alias="list")],
    kind: Annotated[ListKind, Form()],
    quoted_value: Annotated[str, Form()],
    back: _Back = f"{HOME}/lists",
) -> Response:
    """The value comes percent-encoded, since a browser rewrites the line ends in a form."""
    await services.engine.lists.remove(name, kind, unquote(quoted_value))
    return back_to(back, done="unlisted")
