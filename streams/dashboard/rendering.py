"""From a template and its values to a page. All text is escaped, and no template marks any as safe."""

import hashlib
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from schemas import Decision
from scoring.labels import FraudLabel
from streams.api.services import ApiServices
from streams.dashboard import outcome, wording
from streams.dashboard.history_notice import history_notice
from streams.dashboard.links import decisions_link, entity_link, own_page
from streams.dashboard.paging import PAGE_SIZE
from streams.dashboard.reason_codes import meaning_of
from streams.history.filters import term
from streams.history.review_state import kind_of, state_of

STATIC = Path(__file__).with_name("static")

_ASSETS_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(STATIC.iterdir()))).hexdigest()[:8]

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
_templates.filters |= {name: getattr(wording, name) for name in ("plural", "some", "capital", "entity_noun", "as_json")}
_templates.filters |= {"kind": kind_of, "state": state_of}
_templates.globals |= {"assets": _ASSETS_VERSION, "page_size": PAGE_SIZE, "term": term}
_templates.globals |= {"decisions_link": decisions_link, "entity_link": entity_link, "own_page": own_page}


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    services: ApiServices = request.app.state.services
    query = {name: value for name, value in request.query_params.items() if name not in outcome.PARAMETERS}

    def here(**changes: object) -> str:
        """This page's address, with some of its query changed. None leaves a name out."""
        changed = {name: value for name, value in (query | changes).items() if value is not None}
        return f"{request.url.path}?{urlencode(changed)}".rstrip("?")

    def ref(event: Decision | FraudLabel) -> str:
        assert event.event_type and event.event_id
        return services.engine.archive.ref(event.event_type, event.event_id).hex()

    history_status = getattr(request.state, "history_status", None)
    page = _templates.get_template(template).render(
        path=request.url.path,
        session=getattr(request.state, "session", None),
        needs_key=services.settings.admin_api_key is not None,
        refresh_s=services.settings.dashboard_refresh_s if request.method == "GET" else None,
        history_notice=history_notice(history_status) if history_status else None,
        done=request.query_params.get("done"),
        outcome=outcome.outcome_in(request.query_params),
        meaning_of=partial(meaning_of, services.engine.policy),
        here=here,
        ref=ref,
        **values,
    )
    return HTMLResponse(page, status)
