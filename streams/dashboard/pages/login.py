"""Logging in with the admin key and a name for the audit trail, and logging out."""

from typing import Annotated

from fastapi import Depends, Form, Query, Request, Response

from streams.api.errors import Refusal
from streams.api.guards import client_of
from streams.api.services import Services
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Session, any_session, own_form, replace_session

router = page_router(needs_login=False)

_Text = Annotated[str, Form()]
_LONGEST_NAME = 80


@router.get("/login", dependencies=[Depends(any_session)])
async def login_page(request: Request, wanted: Annotated[str, Query(alias="next")] = HOME) -> Response:
    return render(request, "login.html", name="", wanted=wanted, problem=None)


@router.post("/login", dependencies=[Depends(own_form)])
async def log_in(
    services: Services, request: Request, name: _Text = "", key: _Text = "", wanted: _Text = HOME
) -> Response:
    name = " ".join(name.split())[:_LONGEST_NAME]
    try:
        if not services.keys.allows_admin(key, client_of(request), is_login=True):
            raise Refusal(401, "unauthorized", "that is not the admin key")
        if not name:
            raise Refusal(400, "missing_field", "give your name; it goes on your reviews")
    except Refusal as refusal:
        response = render(request, "login.html", refusal.status, name=name, wanted=wanted, problem=str(refusal))
        response.headers.update(refusal.headers or {})
        return response
    await replace_session(services, request, Session(name))
    return back_to(wanted)


@router.post("/logout", dependencies=[Depends(own_form)])
async def log_out(services: Services, request: Request) -> Response:
    await replace_session(services, request, Session())
    return back_to(f"{HOME}/login")
