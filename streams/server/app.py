"""The routes, put together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from schemas.reading import MAX_RECORD_BYTES
from streams.api.bodies import event_schemas
from streams.api.errors import EXPECTED, answer_failure
from streams.api.routes import admin, probes, scoring, stats, stripe, verdicts
from streams.api.services import ApiServices
from streams.dashboard import pages
from streams.dashboard.rendering import STATIC
from streams.dashboard.routing import HOME


def build_app(services: ApiServices | None) -> FastAPI:
    """Without `services` it can describe its routes, but not serve them."""
    app = FastAPIOffline(
        title="fraudstream",
        summary="Explained fraud scores for signups, logins, orders and Stripe webhooks.",
        version=version("fraudstream"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # Or the page shows our address to swagger.io.
        telemetry={"tracing": False, "metrics": False, "logs": False},  # Its spans would hold paths and queries.
        max_body_size=MAX_RECORD_BYTES,
        exception_handlers=dict.fromkeys((*EXPECTED, Exception), answer_failure),
    )
    app.state.services = services
    admin_routers = (stats.router, admin.router, verdicts.router)
    for router in (scoring.router, scoring.shared_router, stripe.router, *admin_routers, probes.router):
        app.include_router(router)
    app.add_route("/", lambda _: RedirectResponse(HOME), ["GET"], include_in_schema=False)
    app.mount(f"{HOME}/static", StaticFiles(directory=STATIC))
    for router in pages.ROUTERS:
        app.include_router(router)
    describe = app.openapi

    def with_events() -> dict[str, Any]:
        document = describe()
        document["components"]["schemas"] |= event_schemas()
        return document

    app.openapi = with_events  # type: ignore[method-assign]
    return app
