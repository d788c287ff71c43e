"""Logging in, through the identity provider or with the admin key and a name, and logging out."""

import logging
from dataclasses import asdict
from typing import Annotated

from fastapi import Depends, Form, Query, Request, Response
from fastapi.responses import RedirectResponse
from itsdangerous import BadData

from streams.api.errors import Refusal
from streams.api.guards import client_of
from streams.api.keys import same_secret
from streams.api.oidc.errors import NoRole, ProviderUnavailable, SignInRefused
from streams.api.oidc.provider import Attempt, Provider, refusal_by_provider
from streams.api.services import ApiServices, Services
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Session, any_session, is_tls, own_form, replace_session, signer

log = logging.getLogger(__name__)
router = page_router(needs_login=False)

_Text = Annotated[str, Form()]
_Wanted = Annotated[str, Query(alias="next")]
_LONGEST_NAME = 80
_ATTEMPT_COOKIE = "fraudstream_oidc_attempt"
_ATTEMPT_PATH = f"{HOME}/oidc"
_ATTEMPT_LIFETIME_S = 900
_LONGEST_WANTED = 2000  # A browser drops a cookie of over 4 kB.


@router.get("/login", dependencies=[Depends(any_session)])
async def login_page(services: Services, request: Request, wanted: _Wanted = HOME) -> Response:
    return _login_page(services, request, wanted)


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
        return _login_page(services, request, wanted, refusal, name)
    await replace_session(services, request, Session(name))
    return back_to(wanted)


@router.get("/oidc/start", dependencies=[Depends(any_session)])
async def start_sign_in(services: Services, request: Request, wanted: _Wanted = HOME, again: bool = False) -> Response:
    """A link leads here, and not a form, because `form-action 'self'` forbids a form's redirect to the provider."""
    provider, attempt = _provider_of(services), Attempt()
    try:
        response = RedirectResponse(await provider.authorization_url(attempt, asks_again=again), 303)
    except ProviderUnavailable as refusal:
        return _failed_sign_in(services, request, wanted, refusal)
    is_storable = len(wanted) <= _LONGEST_WANTED and wanted.isascii()
    value = signer(services, _ATTEMPT_COOKIE).dumps([asdict(attempt), wanted if is_storable else HOME])
    response.set_cookie(
        _ATTEMPT_COOKIE, value, _ATTEMPT_LIFETIME_S, path=_ATTEMPT_PATH, secure=is_tls(request), httponly=True
    )
    return response


@router.get("/oidc/callback", dependencies=[Depends(any_session)])
async def finish_sign_in(
    services: Services, request: Request, state: str = "", code: str = "", error: str = ""
) -> Response:
    provider = _provider_of(services)
    try:
        attempt, wanted = _attempt_of(services, request, state)
    except SignInRefused as refusal:
        return _login_page(services, request, HOME, refusal)
    try:
        if error or not code:
            raise refusal_by_provider(error)
        identity = await provider.identify(attempt, code)
    except (ProviderUnavailable, SignInRefused, NoRole) as refusal:
        response = _failed_sign_in(services, request, wanted, refusal)
    else:
        await replace_session(services, request, Session(identity.name, role=identity.role, is_from_provider=True))
        response = back_to(wanted)
    response.delete_cookie(_ATTEMPT_COOKIE, path=_ATTEMPT_PATH)
    return response


@router.post("/logout", dependencies=[Depends(own_form)])
async def log_out(services: Services, request: Request) -> Response:
    await replace_session(services, request, Session())
    return back_to(f"{HOME}/login")


def _provider_of(services: ApiServices) -> Provider:
    if services.provider is None:
        raise Refusal(404, "not_found", "sign-in by OpenID Connect is off, since OIDC_ISSUER is not set")
    return services.provider


def _attempt_of(services: ApiServices, request: Request, state: str) -> tuple[Attempt, str]:
    """The sign-in that this browser began with this state, and the page that it wanted. Raises `SignInRefused`."""
    cookie = request.cookies.get(_ATTEMPT_COOKIE, "")
    try:
        fields, wanted = signer(services, _ATTEMPT_COOKIE).loads(cookie, max_age=_ATTEMPT_LIFETIME_S)
    except BadData:
        message = "this sign-in took too long, or began in another browser or at another address; try again from here"
        raise SignInRefused(message) from None
    attempt = Attempt(**fields)
    if not same_secret(state, attempt.state):
        raise SignInRefused("this is not the latest sign-in that this browser began; try again")
    return attempt, wanted


def _failed_sign_in(services: ApiServices, request: Request, wanted: str, refusal: Refusal) -> Response:
    if isinstance(refusal, ProviderUnavailable):
        log.warning("A sign-in failed, as the identity provider is not available: %s", refusal.cause)
    elif isinstance(refusal, SignInRefused):
        log.warning("A sign-in failed: %s", refusal)
    return _login_page(services, request, wanted, refusal)


def _login_page(
    services: ApiServices, request: Request, wanted: str, refusal: Refusal | None = None, name: str = ""
) -> Response:
    response = render(
        request,
        "login.html",
        refusal.status if refusal else 200,
        name=name,
        wanted=wanted,
        problem=str(refusal) if refusal else None,
        provider_host=services.provider.host if services.provider else None,
        lacks_role=isinstance(refusal, NoRole),
        tried_key=request.method == "POST",
    )
    if refusal and refusal.headers:
        response.headers.update(refusal.headers)
    return response
