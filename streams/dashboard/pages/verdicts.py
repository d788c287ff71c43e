"""Giving verdicts, on chosen decisions or on all that a filter matches, and undoing them."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import Form, Query, Request, Response
from pydantic import AwareDatetime

from schemas import Decision
from schemas.events import Label
from scoring import Engine
from streams.api.errors import Refusal
from streams.api.services import ApiServices, Services
from streams.api.verdicts import MOST_JUDGED, Judged
from streams.dashboard.holds import LABEL_REASONS, still_held
from streams.dashboard.links import decisions_link, joined
from streams.dashboard.pages.reviews import QUEUE, Back, NoteText, Refs, chosen
from streams.dashboard.pages.search import FilterText
from streams.dashboard.paging import PAGE_SIZE
from streams.dashboard.refs import stored_decisions
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Reviewer
from streams.history.errors import HistoryUnavailable
from streams.history.filters import pinned, term
from streams.history.history import History

router = page_router()

_SAMPLE = 5
_LIVE_WITHIN, _IN_FLIGHT_S = timedelta(seconds=5), 0.5


@router.post("/reviews")
async def judge_chosen(
    services: Services,
    reviewer: Reviewer,
    label: Annotated[Label, Form()],
    refs: Refs,
    seen: Annotated[list[str], Form(default_factory=list, max_length=PAGE_SIZE)],
    note: NoteText = "",
    back: Back = QUEUE,
) -> Response:
    """Each of `seen` is `REF:REVISION`, as the page showed it. Without one, the latest revision counts as seen."""
    chosen(refs)
    decisions = await stored_decisions(services.engine.archive, refs)
    pairs = (each.partition(":") for each in seen)
    shown = {ref: int(revision) for ref, _, revision in pairs if revision.isdecimal() and len(revision) < 7}
    revisions = {ref: shown.get(ref.hex(), decision.revision) for ref, decision in decisions.items()}
    judged = await services.verdicts.judge_seen(revisions, label, reviewer, note.strip() or None)
    cleared = await services.engine.archive.latest(list(decisions)) if label == "legit" else []
    return await _confirmation(services.engine, back, label, judged, cleared)


@router.get("/verdicts")
async def preview(
    services: Services, request: Request, text: FilterText = "", back: Annotated[str, Query()] = ""
) -> Response:
    _require_filter(text)
    fixed = await _fixed_in_time(services.history, text)
    return await _preview(services, request, fixed, back or decisions_link(text))


@router.post("/verdicts")
async def judge_matches(
    services: Services,
    request: Request,
    reviewer: Reviewer,
    text: Annotated[str, Form(alias="filter")],
    label: Annotated[Label, Form()],
    expected: Annotated[int, Form(ge=1)],
    seen_at: Annotated[AwareDatetime, Form()],
    note: NoteText = "",
    back: Back = f"{HOME}/decisions",
) -> Response:
    _require_filter(text)
    try:
        judged = await services.verdicts.judge(text, label, reviewer, note.strip() or None, expected, seen_at)
    except Refusal as refusal:
        if refusal.code != "count_changed":
            raise
        return await _preview(services, request, text, back, note, counted_before=expected)
    cleared = []
    if label == "legit" and judged.applied:
        with suppress(HistoryUnavailable):  # The verdicts stand, and their undo must be offered.
            found = await services.history.find(joined(term("batch", judged.batch_id), LABEL_REASONS))
            cleared = [item.decision for item in found.items]
    return await _confirmation(services.engine, back, label, judged, cleared)


@router.post("/verdicts/undo")
async def undo(
    services: Services, reviewer: Reviewer, batch_id: Annotated[str, Form()], back: Back = f"{HOME}/audit"
) -> Response:
    undone = await services.verdicts.undo(batch_id, reviewer)
    return back_to(back, done="undone", count=undone.restored, skipped=undone.skipped)


def _require_filter(text: str) -> None:
    if not text.strip():
        raise Refusal(400, "missing_field", "give a filter first; an empty one matches every decision")


async def _fixed_in_time(history: History, text: str) -> str:
    """The filter, such that neither an attack that goes on nor the passing of time changes what it matches."""
    now = datetime.now(UTC)
    until = now - timedelta(seconds=(await history.status()).behind_s or 0)
    fixed = joined(pinned(text, now), term("decided_before", until))
    if await history.count(joined(fixed, term("decided_after", until - _LIVE_WITHIN))):
        await asyncio.sleep(_IN_FLIGHT_S)  # More have been decided by now, and are on their way through Kafka.
    return fixed


async def _preview(
    services: ApiServices, request: Request, text: str, back: str, note: str = "", counted_before: int | None = None
) -> Response:
    history, seen_at = services.history, datetime.now(UTC)
    breakdown = await history.breakdown(text)
    return render(
        request,
        "verdicts.html",
        200 if counted_before is None else 409,
        filter_text=text,
        breakdown=breakdown,
        labelled=await _entities_labelled(services, text) if breakdown.total <= MOST_JUDGED else {},
        sample=(await history.find(text, "lowest_score", limit=_SAMPLE)).items,
        most=MOST_JUDGED,
        seen_at=seen_at,
        counted_before=counted_before,
        note=note,
        back=back,
    )


async def _entities_labelled(services: ApiServices, text: str) -> dict[str, int]:
    """How many of each entity a verdict of fraud on the filter's matches would label."""
    values: dict[str, set[str]] = {}
    async for revisions in services.history.stream(text):
        for entity, value in services.engine.labels.labelled_entities(revisions[-1]):
            values.setdefault(entity, set()).add(value)
    return {entity: len(each) for entity, each in values.items()}


async def _confirmation(engine: Engine, back: str, label: Label, judged: Judged, latest: list[Decision]) -> Response:
    told: dict[str, object] = {"done": label, "count": judged.applied, "skipped": judged.skipped}
    if judged.applied:
        told["batch"] = judged.batch_id
    cleared = (each for each in latest if each.review and each.review.label == "legit")
    if held := await still_held(engine, cleared):
        told["held"] = "-".join(ref.hex() for ref in held)
    return back_to(back, **told)
