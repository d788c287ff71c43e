"""From a template and its values to a page. All text is escaped, and no template marks any as safe."""

import hashlib
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from schemas import Decision
from scoring.board.queue import kind_of, state_of
from streams.api.services import ApiServices
from streams.dashboard import wording

STATIC = Path(__file__).with_name("static")

_ASSETS_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(STATIC.iterdir()))).hexdigest()[:8]
_PASSING = ("done", "count")  # They tell of the last action, so no link carries them on.

_templates = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=wording.in_reading_order,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {
    name: getattr(wording, name) for name in ("number", "percent", "duration", "ago", "utc", "money", "words", "plain")
}
_templates.filters |= {"probability": wording.probability, "cut_off": wording.cut_off}
_templates.filters |= {"kind": kind_of, "state": state_of}
_templates.globals["assets"] = _ASSETS_VERSION


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    services: ApiServices = request.app.state.services
    query = {name: value for name, value in request.query_params.items() if name not in _PASSING}

    def here(**changes: object) -> str:
        """This page's address, with some of its query changed. None leaves a name out."""
        changed = {name: value for name, value in (query | changes).items() if value is not None}
        return f"{request.url.path}?{urlencode(changed)}".rstrip("?")

    def ref(decision: Decision) -> str:
        return services.engine.archive.ref(decision.event_type, decision.event_id).hex()

    count = request.query_params.get("count", "")
    page = _templates.get_template(template).render(
        path=request.url.path,
        session=getattr(request.state, "session", None),
        needs_key=services.settings.admin_api_key is not None,
        refresh_s=services.settings.dashboard_refresh_s,
        done=request.query_params.get("done"),
        done_count=int(count) if count.isdecimal() and len(count) < 5 else 1,
        here=here,
        ref=ref,
        **values,
    )
    return HTMLResponse(page, status)
