"""The review queue, the verdicts given from it, and their audit trail."""

from typing import Annotated, Any, Literal

from fastapi import Form, Query, Request, Response

from schemas.events import Label
from scoring.board.queue import KINDS, Kind, State
from streams.api.errors import Refusal
from streams.api.intake import stamp
from streams.api.known_types import require_type
from streams.api.services import Services
from streams.dashboard.pages.decisions import stored_decisions
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Reviewer

router = page_router()

PAGE_SIZE = 50
_PageNumber = Annotated[int, Query(ge=1, le=10**7)]


@router.get("/reviews")
async def queue(
    services: Services,
    request: Request,
    state: State = "open",
    kind: Kind | None = None,
    order: Literal["newest", "oldest"] = "newest",
    page: _PageNumber = 1,
) -> Response:
    reviews = services.engine.board.queue
    await require_type(services.engine, "kind", kind, KINDS)
    sizes = await reviews.sizes(services.engine.policy.event_types)
    total = sizes[state].get(kind, 0) if kind else sum(sizes[state].values())
    page = min(page, max(1, -(-total // PAGE_SIZE)))  # Reviewing the last page empties it.
    found = await reviews.page(state, kind, (page - 1) * PAGE_SIZE, PAGE_SIZE, order == "newest")
    choice: dict[str, Any] = {"state": state, "kind": kind, "order": order, "page": page}
    return render(request, "reviews.html", sizes=sizes, found=found, page_size=PAGE_SIZE, **choice)


@router.post("/reviews")
async def review(
    services: Services,
    reviewer: Reviewer,
    label: Annotated[Label, Form()],
    refs: Annotated[list[str], Form(alias="ref", default_factory=list, max_length=PAGE_SIZE)],
    note: Annotated[str, Form()] = "",
    back: Annotated[str, Form()] = f"{HOME}/reviews",
) -> Response:
    if not refs:
        raise Refusal(400, "missing_field", "select at least one decision")
    verdict = {"label": label, "reviewer": reviewer, "note": note}
    feedback = [
        stamp(verdict | {"target_event_id": each.event_id, "target_event_type": each.event_type}, "feedback")
        for each in await stored_decisions(services.engine, refs)
    ]
    applied = sum(bool(outcome.revisions) for outcome in await services.intake.review(feedback))
    return back_to(back, done=label if applied else "superseded", count=applied)


@router.get("/audit")
async def audit(services: Services, request: Request, page: _PageNumber = 1) -> Response:
    found = await services.engine.board.logs.audit((page - 1) * PAGE_SIZE, PAGE_SIZE)
    return render(request, "audit.html", found=found, page=page, page_size=PAGE_SIZE)
