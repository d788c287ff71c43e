"""Finding decisions, and the page that explains one."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from fastapi import Request, Response

from schemas import Decision
from scoring import Engine
from scoring.archive import Searchable
from scoring.model.inputs import TABLE_PREFIX
from streams.api.errors import Refusal
from streams.api.services import Services
from streams.dashboard.listable import listable
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router

router = page_router()

_MOST_FOUND = 100
_REF = re.compile(r"[0-9a-f]{22}")
_SEARCHED: tuple[Searchable, ...] = (
    "email",
    "phone",
    "user_id",
    "order_id",
    "ip_address",
    "device_fingerprint",
    "card_fingerprint",
    "referrer_id",
    "private_domain",
)


async def stored_decisions(engine: Engine, refs: Sequence[str]) -> list[Decision]:
    """Pages name an event by its ref in hex, which is safe in any address or form, and names nobody."""
    if found := await engine.archive.latest([bytes.fromhex(r) for r in dict.fromkeys(refs) if _REF.fullmatch(r)]):
        return found
    raise Refusal(404, "not_found", "this decision is not stored; it may have expired, or its person was forgotten")


@router.get("/search")
async def search(services: Services, request: Request, q: str = "") -> Response:
    """An analyst pastes what they have, so the text is tried as everything that it could be."""
    archive, text = services.engine.archive, q.strip()
    found: dict[str, list[Decision]] = {}
    if text:
        await services.engine.refresh()
        found["event_id"] = [revisions[-1] for revisions in await archive.revisions(text)]
        for entity in _SEARCHED:
            # An IPv6 /64 is one address to us. Any other block means its subnet.
            is_block = entity == "ip_address" and "/" in text and not text.endswith(("/32", "/64", "/128"))
            searched: Searchable = "subnet" if is_block else entity
            found[searched] = await archive.search(searched, text, _MOST_FOUND)
    groups = {entity: decisions for entity, decisions in found.items() if decisions}
    latest = [] if text else await services.engine.board.logs.recent(50)
    return render(request, "search.html", q=text, groups=groups, latest=latest, most=_MOST_FOUND)


@router.get("/decisions/{ref}")
async def decision_page(services: Services, request: Request, ref: str) -> Response:
    engine = services.engine
    (decision,) = await stored_decisions(engine, [ref])
    revisions = next(iter(await engine.archive.revisions(decision.event_id, decision.event_type)), [decision])
    await engine.refresh()
    tables = revisions[-1].velocity.items()
    return render(
        request,
        "decision.html",
        decision=revisions[-1],
        revisions=revisions,
        policy_tables={name: value for name, value in tables if not name.startswith(TABLE_PREFIX)},
        model_tables={
            name.removeprefix(TABLE_PREFIX): value for name, value in tables if name.startswith(TABLE_PREFIX)
        },
        linked=await engine.archive.linked_accounts(revisions[-1]),
        listable=listable(revisions[-1], engine.archive.entities_of(revisions[-1])),
        entries=engine.lists.covering(revisions[-1], datetime.now(UTC)),
    )
