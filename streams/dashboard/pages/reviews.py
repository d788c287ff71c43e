"""The review queue, with its claims and notes."""

from typing import Annotated, Literal

from fastapi import Form, Request, Response

from schemas.parsing import readers
from streams.api.errors import Refusal
from streams.api.known_types import require_type
from streams.api.services import Services
from streams.dashboard.links import joined
from streams.dashboard.paging import PAGE_SIZE, PageNumber, last_page, offset_of
from streams.dashboard.refs import read_refs
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import AnySession, Reviewer
from streams.history.filters import term
from streams.history.review_state import KINDS, Kind

router = page_router()

View = Literal["queued", "settled", "open", "legit", "fraud"]
Refs = Annotated[list[str], Form(alias="ref", default_factory=list, max_length=PAGE_SIZE)]
NoteText = Annotated[str, Form(max_length=readers.MAX_TEXT_LENGTH)]
Back = Annotated[str, Form()]

QUEUE = f"{HOME}/reviews"

_FILTER_OF_VIEW: dict[View, str] = {
    "queued": "is:queued",
    "settled": "is:open -is:queued",
    "open": "is:open",
    "legit": "label:legit",
    "fraud": "label:fraud",
}


@router.get("/reviews")
async def queue(
    services: Services,
    request: Request,
    session: AnySession,
    state: View = "queued",
    kind: Kind | None = None,
    claim: Literal["mine", "none"] | None = None,
    order: Literal["newest", "oldest"] = "newest",
    page: PageNumber = 1,
) -> Response:
    history = services.history
    await require_type(services.engine, "kind", kind, KINDS)
    claimed = {"mine": term("claimed", session.name or "dashboard"), "none": "-is:claimed", None: ""}[claim]
    of_any_kind = joined(_FILTER_OF_VIEW[state], claimed)
    by_kind = await history.count_by_kind(of_any_kind)
    text = joined(of_any_kind, term("kind", kind) if kind else "")
    total = by_kind.get(kind, 0) if kind else sum(by_kind.values())
    page = min(page, last_page(total))  # Reviewing the last page empties it.
    return render(
        request,
        "reviews.html",
        sizes={view: await history.count(joined(each, claimed)) for view, each in _FILTER_OF_VIEW.items()},
        by_kind={each: count for each, count in ({kind: 0} | by_kind).items() if each and (count or each == kind)},
        found=await history.latest(text, offset_of(page), PAGE_SIZE, order == "newest"),
        filter_text=text,
        state=state,
        kind=kind,
        claim=claim,
        order=order,
        page=page,
    )


def chosen(refs: list[str]) -> list[bytes]:
    if valid := read_refs(refs):
        return valid
    raise Refusal(400, "missing_field", "select at least one decision")


@router.post("/claims")
async def claim_items(
    services: Services,
    reviewer: Reviewer,
    refs: Refs,
    take_over: Annotated[bool, Form()] = False,
    note: NoteText = "",
    back: Back = QUEUE,
) -> Response:
    """A note that was typed stays with each event that is claimed."""
    wanted, claimed = chosen(refs), 0
    for ref in wanted:
        if (await services.history.claim(ref, reviewer, take_over)).by == reviewer:
            claimed += 1
            if note.strip():
                await services.history.add_note(ref, reviewer, note.strip())
    return back_to(back, done="claimed", count=claimed, skipped=len(wanted) - claimed)


@router.post("/claims/release")
async def release_items(services: Services, reviewer: Reviewer, refs: Refs, back: Back = QUEUE) -> Response:
    for ref in chosen(refs):
        await services.history.release(ref, reviewer)
    return back_to(back, done="released")


@router.post("/notes")
async def add_note(
    services: Services, reviewer: Reviewer, refs: Refs, note: NoteText = "", back: Back = QUEUE
) -> Response:
    if not note.strip():
        raise Refusal(400, "missing_field", "write a note first")
    for ref in chosen(refs):
        await services.history.add_note(ref, reviewer, note.strip())
    return back_to(back, done="noted")
