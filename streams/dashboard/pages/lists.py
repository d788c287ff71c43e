"""The allow and block lists."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal
from urllib.parse import unquote

from fastapi import Form, Query, Request, Response

from schemas.parsing import readers
from scoring.archive import Archive
from scoring.lists import ListEntry, ListKind, ListName, tidy_value
from streams.api.services import Services
from streams.dashboard.breadth import why_broad
from streams.dashboard.listable import listable
from streams.dashboard.refs import stored_decisions
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Reviewer
from streams.history.entities import Impact
from streams.history.errors import HistoryUnavailable
from streams.history.history import History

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


@router.get("/lists/new")
async def preview_entry(
    services: Services,
    request: Request,
    name: Annotated[ListName, Query(alias="list")],
    kind: ListKind,
    value: str = "",
    quoted_value: str = "",
    ref: str = "",
    note: str = "",
    days: Annotated[int | Literal[""], Query()] = "",
    back: str = f"{HOME}/lists",
) -> Response:
    """What the entry would have matched lately, and the form that adds it."""
    value = await _value(services.engine.archive, kind, unquote(quoted_value) or value, ref)
    impact = await _impact(services.history, kind, value)
    return render(
        request,
        "list_entry.html",
        name=name,
        kind=kind,
        value=value,
        impact=impact,
        why_broad=why_broad(name, kind, value, impact),
        note=note,
        days=days,
        back=back,
    )


@router.post("/lists")
async def add_entry(
    services: Services,
    reviewer: Reviewer,
    name: Annotated[ListName, Form(alias="list")],
    kind: Annotated[ListKind, Form()],
    value: _Text = "",
    quoted_value: Annotated[str, Form()] = "",
    ref: _Text = "",
    note: _Text = "",
    days: Annotated[int | None, Form(ge=1, le=36_500)] = None,
    is_confirmed: Annotated[bool, Form(alias="confirmed")] = False,
    back: _Back = f"{HOME}/lists",
) -> Response:
    """A broad entry that is not confirmed leads to its preview instead."""
    value = await _value(services.engine.archive, kind, unquote(quoted_value) or value, ref)
    if not is_confirmed and why_broad(name, kind, value, await _impact(services.history, kind, value)):
        return back_to(f"{HOME}/lists/new", list=name, kind=kind, value=value, note=note, days=days or "", back=back)
    now = datetime.now(UTC)
    expires_at = now + timedelta(days=days) if days else None
    entry = ListEntry(
        list=name, kind=kind, value=value, note=note or None, added_by=reviewer, added_at=now, expires_at=expires_at
    )
    await services.engine.lists.add([entry])
    return back_to(back, done="listed")


async def _value(archive: Archive, kind: ListKind, typed: str, ref: str) -> str:
    """The value as it would be listed. It is typed, or else taken from the decision that `ref` names."""
    if ref:
        (decision,) = (await stored_decisions(archive, [ref])).values()
        return tidy_value(kind, listable(decision, archive.entities_of(decision)).get(kind, ""))
    return tidy_value(kind, typed)


async def _impact(history: History, kind: ListKind, value: str) -> Impact | None:
    """None while the database is away, which must not keep anybody from blocking an attacker."""
    try:
        return await history.list_impact(kind, value)
    except HistoryUnavailable:
        return None


@router.post("/lists/remove")
async def remove_entry(
    services: Services,
    reviewer: Reviewer,
    name: Annotated[ListName, Form(alias="list")],
    kind: Annotated[ListKind, Form()],
    quoted_value: Annotated[str, Form()],
    back: _Back = f"{HOME}/lists",
) -> Response:
    """The value comes percent-encoded, since a browser rewrites the line ends in a form."""
    await services.engine.lists.remove(name, kind, unquote(quoted_value), by=reviewer)
    return back_to(back, done="unlisted")
