"""What holds for every page: its headers, its cookie, and failures that are pages too."""

from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from typing import Any
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute

from streams.api.errors import EXPECTED, refusal_for
from streams.api.services import Services
from streams.dashboard.links import own_page
from streams.dashboard.rendering import render
from streams.dashboard.session import LoginNeeded, admitted, set_cookie
from streams.history.history import catching_up_once

HOME = "/dashboard"

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Frame-Options": "DENY",
}


class PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_page(request: Request) -> Response:
            try:
                with catching_up_once() if request.method == "GET" else nullcontext():
                    response = await handle(request)
            except LoginNeeded:
                wanted = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else HOME
                response = back_to(f"{HOME}/login", **({} if wanted == HOME else {"next": wanted}))
            except EXPECTED as error:
                refusal = refusal_for(error)
                response = render(request, "failure.html", refusal.status, refusal=refusal)
            if session := getattr(request.state, "new_session", None):
                set_cookie(request.app.state.services, request, response, session)
            response.headers.update(_HEADERS)
            return response

        return handle_page


async def _note_history_status(services: Services, request: Request) -> None:
    """Every page says it, and so does the page of a failure."""
    request.state.history_status = await services.history.status()


def page_router(*, needs_login: bool = True) -> APIRouter:
    dependencies = [Depends(admitted), Depends(_note_history_status)] if needs_login else []
    return APIRouter(prefix=HOME, route_class=PageRoute, dependencies=dependencies, include_in_schema=False)


def back_to(address: str, **query: object) -> Response:
    """A redirect to one of our own pages. Any other address leads home."""
    path, _, given = own_page(address).partition("?")
    return RedirectResponse(f"{path}?{urlencode(dict(parse_qsl(given)) | query)}".rstrip("?"), 303)
