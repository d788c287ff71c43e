"""Who is at the dashboard. The session is a signed cookie, so every API process honours it.

The store holds the sessions that were ended, for as long as their cookies could last.
"""

import secrets
from dataclasses import asdict, dataclass, field
from typing import Annotated

from fastapi import Depends, Form, Request, Response
from itsdangerous import BadData, URLSafeTimedSerializer

from streams.api.errors import Refusal
from streams.api.keys import same_secret
from streams.api.services import ApiServices, Services

COOKIE = "fraudstream_session"


class LoginNeeded(Exception):
    pass


@dataclass(frozen=True)
class Session:
    name: str | None = None
    """None until someone has logged in."""
    csrf_token: str = field(default_factory=secrets.token_urlsafe)


async def any_session(services: Services, request: Request) -> Session:
    """The cookie's session, or else a new one without a name, which the answer will set."""
    session = _signed_session(services, request)
    if session is None or (
        session.name and await services.engine.store.command("EXISTS", _ended_key(services, session))
    ):
        session = request.state.new_session = Session()
    request.state.session = session
    return session


async def replace_session(services: ApiServices, request: Request, new: Session) -> None:
    """End the request's session in every process, so that a copy of its cookie is worth nothing."""
    old: Session = request.state.session
    if old.name:
        await services.engine.store.command("SET", _ended_key(services, old), 1, "EX", _lifetime_s(services))
    request.state.new_session = new


AnySession = Annotated[Session, Depends(any_session)]


async def admitted(services: Services, session: AnySession) -> Session:
    if session.name is None and services.settings.admin_api_key is not None:
        raise LoginNeeded
    return session


async def own_form(session: AnySession, csrf_token: Annotated[str, Form()] = "") -> None:
    if not same_secret(csrf_token, session.csrf_token):
        raise Refusal(403, "stale_form", "this form is from another session; go back, reload the page and try again")


async def reviewer(session: Annotated[Session, Depends(admitted)], _: Annotated[None, Depends(own_form)]) -> str:
    """Every route that changes something depends on this: it checks login and form, and names who acts."""
    return session.name or "dashboard"


Reviewer = Annotated[str, Depends(reviewer)]


def set_cookie(services: ApiServices, request: Request, response: Response, session: Session) -> None:
    # Anyone's word that the browser used TLS will do, since it can only make the cookie stricter.
    is_tls = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    value = _signer(services).dumps(asdict(session))
    response.set_cookie(COOKIE, value, _lifetime_s(services), path="/dashboard", secure=is_tls, httponly=True)


def _signed_session(services: ApiServices, request: Request) -> Session | None:
    try:
        return Session(**_signer(services).loads(request.cookies.get(COOKIE, ""), max_age=_lifetime_s(services)))
    except BadData:
        return None


def _ended_key(services: ApiServices, session: Session) -> bytes:
    return services.engine.hasher.key(b"x", f"session|{session.csrf_token}")


def _signer(services: ApiServices) -> URLSafeTimedSerializer:
    """A new admin key ends every session. `HASH_SECRET` keeps a cookie from serving to guess that key offline."""
    key = services.settings.admin_api_key
    secret = services.engine.settings.secret()
    return URLSafeTimedSerializer(secret, salt=f"dashboard|{key.get_secret_value() if key else ''}")


def _lifetime_s(services: ApiServices) -> int:
    return max(1, round(services.settings.dashboard_session_hours * 3600))
