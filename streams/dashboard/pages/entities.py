"""The page of one user, inbox, phone, address, device, card or other entity, and the lifting of its labels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, get_args

from fastapi import Form, Query, Request, Response
from pydantic import Json

from scoring import Engine
from scoring.labels import FraudLabel, LabelKind
from scoring.lists import ListKind, ListValueInvalid
from streams.api.errors import Refusal
from streams.api.services import Services
from streams.dashboard.chart import DAY, Chart, stacked_bars
from streams.dashboard.labelled import LabelledEntity
from streams.dashboard.pages.reviews import Back
from streams.dashboard.paging import PAGE_SIZE, PageNumber, offset_of
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Reviewer
from streams.history.entities import Day
from streams.history.filters import ENTITY_TERMS, term
from streams.history.search import Item

router = page_router()

_LABEL_KINDS: dict[str, LabelKind] = {kind: kind for kind in get_args(LabelKind)}
_LIST_KINDS: dict[str, ListKind] = {kind: kind for kind in get_args(ListKind)} | {"subnet": "ip", "referrer": "user"}
_FEWEST_DAYS, _MOST_DAYS = 7, 90


@router.get("/entities/{name}")
async def entity_page(
    services: Services, request: Request, name: str, value: Annotated[str, Query(min_length=1)], page: PageNumber = 1
) -> Response:
    if name not in ENTITY_TERMS:
        raise Refusal(404, "not_found", f"an entity is one of {', '.join(ENTITY_TERMS)}")
    history, text = services.history, term(name, value)
    summary = await history.entity(name, value)
    found = await history.find(text, "newest", offset_of(page), PAGE_SIZE)
    label_kind = _LABEL_KINDS.get(name)
    return render(
        request,
        "entity.html",
        name=name,
        value=value,
        filter_text=text,
        summary=summary,
        chart=_daily_chart(summary.days, summary.is_partial),
        found=found,
        page=page,
        labels=await _labels(services.engine, label_kind, value, found.items) if label_kind else None,
        list_kind=_LIST_KINDS.get(name),
    )


def _daily_chart(days: Sequence[Day], is_partial: bool) -> Chart | None:
    counts = {day.start: day.by_action for day in days}
    if is_partial and counts:
        del counts[min(counts)]  # Only part of that day was read.
    if not counts:
        return None
    last = max(counts)
    length = min(max((last - min(counts)).days + 1, 1 if is_partial else _FEWEST_DAYS), _MOST_DAYS)
    starts = [last - DAY * n for n in reversed(range(length))]
    return stacked_bars([(start, counts.get(start, {})) for start in starts], DAY)


async def _labels(
    engine: Engine, kind: LabelKind, value: str, items: Sequence[Item]
) -> dict[LabelledEntity, list[FraudLabel]]:
    """In the ordinary scope, and in any Stripe Connect account or test mode in which the decisions were counted."""
    scopes = await engine.archive.scopes([item.decision for item in items])
    labels = {}
    with suppress(ListValueInvalid):  # Such a value can have no label.
        for scope in sorted({"", *filter(None, scopes)}):
            entity = LabelledEntity.in_scope(kind, value, scope)
            if in_force := await engine.labels.of(kind, value, entity.stripe_account, entity.livemode):
                labels[entity] = in_force
    return labels


@router.post("/labels/lift")
async def lift_labels(
    services: Services,
    reviewer: Reviewer,
    entities: Annotated[list[Json[LabelledEntity]], Form(alias="entity", max_length=20)],
    back: Back = HOME,
) -> Response:
    engine, lifted = services.engine, 0
    for each in entities:
        lifted += await engine.labels.lift(each.kind, each.value, each.stripe_account, each.livemode, reviewer)
    return back_to(back, done="lifted", count=lifted)
