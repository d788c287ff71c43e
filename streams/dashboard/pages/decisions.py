"""The page that explains one decision. It needs only the store, and adds what the history knows if that answers."""

import asyncio
from datetime import UTC, datetime
from typing import NamedTuple

from fastapi import Request, Response

from schemas import Decision
from scoring.archive import Archive
from scoring.entities.keys import EntityKeys
from scoring.model.inputs import TABLE_PREFIX
from streams.api.services import Services
from streams.dashboard.labelled import by_entity
from streams.dashboard.linked_accounts import LinkedAccounts, linked_accounts
from streams.dashboard.listable import listable
from streams.dashboard.refs import not_stored, read_refs
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router
from streams.history.casework import Claim, Note
from streams.history.errors import HistoryUnavailable
from streams.history.history import History

router = page_router()

_HISTORY_TIMEOUT_S = 3


class _Case(NamedTuple):
    """What the history knows about an event."""

    claim: Claim | None
    notes: list[Note]
    linked: dict[str, LinkedAccounts]


@router.get("/decisions/{ref}")
async def decision_page(services: Services, request: Request, ref: str) -> Response:
    engine = services.engine
    if not (refs := read_refs([ref])):
        raise not_stored()
    stored = await _stored_revisions(engine.archive, refs[0])
    if not (revisions := stored or await services.history.revisions(refs[0])):
        raise not_stored()
    await engine.refresh()
    decision = revisions[-1]
    entities, tables = engine.archive.entities_of(decision), decision.velocity.items()
    labels = await engine.labels.behind(decision)
    return render(
        request,
        "decision.html",
        decision=decision,
        revisions=revisions,
        is_stored=bool(stored),
        policy_tables={name: value for name, value in tables if not name.startswith(TABLE_PREFIX)},
        model_tables={
            name.removeprefix(TABLE_PREFIX): value for name, value in tables if name.startswith(TABLE_PREFIX)
        },
        case=await _case(services.history, refs[0], decision, entities),
        labels=labels,
        labels_by_entity=by_entity(labels),
        own_ref=refs[0],
        entities=entities,
        listable=listable(decision, entities),
        entries=engine.lists.covering(decision, datetime.now(UTC)),
    )


async def _stored_revisions(archive: Archive, ref: bytes) -> list[Decision]:
    for latest in await archive.latest([ref]):
        return next(iter(await archive.revisions(latest.event_id, latest.event_type)), [latest])
    return []


async def _case(history: History, ref: bytes, decision: Decision, entities: EntityKeys) -> _Case | None:
    """None if the database is away or slow."""
    try:
        async with asyncio.timeout(_HISTORY_TIMEOUT_S):
            item, notes = await history.item(ref), await history.notes(ref)
            return _Case(item.claim if item else None, notes, await linked_accounts(history, decision, entities))
    except (HistoryUnavailable, TimeoutError):
        return None
