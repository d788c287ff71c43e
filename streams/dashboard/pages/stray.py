"""Any other address under the dashboard. This router goes last."""

from fastapi import Response

from streams.api.errors import Refusal
from streams.dashboard.routing import HOME, back_to, page_router

router = page_router()


@router.get("/{rest:path}")
async def stray(rest: str) -> Response:
    if not rest or rest.endswith("/"):
        return back_to(f"{HOME}/{rest}".rstrip("/"))
    raise Refusal(404, "not_found", "there is no such page")
