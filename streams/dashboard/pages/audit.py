"""The audit trail: verdicts and their undoing, and changes to lists, policy and labels."""

from typing import Literal

from fastapi import Request, Response

from streams.api.services import Services
from streams.dashboard.paging import PAGE_SIZE, PageNumber, offset_of
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router
from streams.history.audit import AuditKind

router = page_router()

Topic = Literal["verdicts", "lists", "policy", "labels", "erasures"]

_KINDS_OF_TOPIC: dict[Topic, list[AuditKind]] = {
    "verdicts": ["review", "batch", "undo"],
    "lists": ["list"],
    "policy": ["policy"],
    "labels": ["label"],
    "erasures": ["erasure"],
}


@router.get("/audit")
async def audit(services: Services, request: Request, topic: Topic | None = None, page: PageNumber = 1) -> Response:
    found = await services.history.audit(_KINDS_OF_TOPIC[topic] if topic else None, offset_of(page), PAGE_SIZE)
    return render(request, "audit.html", found=found, page=page, topic=topic, topics=list(_KINDS_OF_TOPIC))
