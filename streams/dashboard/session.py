"""Who is at the dashboard. The session is a signed cookie, so every API process honours it.

The store holds the sessions that were ended, for as long as their cookies could last.

A session from the identity provider has a cookie and a signature of its own. A process of a release without roles
would take any cookie that it can read for an admin's, so it must not be able to read this one.
"""

import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated

from fastapi import Depends, Form, Request, Response
from itsdangerous import BadData, URLSafeTimedSerializer

from streams.api.errors import Refusal
from streams.api.keys import same_secret
from streams.api.oidc.claims import Role
from streams.api.services import ApiServices, Services

COOKIE = "fraudstream_session"
PROVIDER_COOKIE = "fraudstream_oidc_session"


class LoginNeeded(Exception):
    pass


@dataclass(frozen=True)
class Session:
    name: str | None = None
    """As the audit trail shows it. None until someone has logged in."""
    csrf_token: str = field(default_factory=secrets.token_urlsafe)
    role: Role = "admin"
    """The admin key gives every right, and so does a dashboard that has no key."""
    is_from_provider: bool = False

    @property
    def may_review(self) -> bool:
        return self.role in ("analyst", "admin")

    @property
    def may_administer(self) -> bool:
        return self.role == "admin"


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


_Admitted = Annotated[Session, Depends(admitted)]
_OwnForm = Annotated[None, Depends(own_form)]


async def reviewer(session: _Admitted, _: _OwnForm) -> str:
    """Every route that changes something depends on this: it checks login, form and role, and names who acts."""
    if not session.may_review:
        raise Refusal(403, "role_needed", f"this needs the analyst or admin role, and yours is {session.role}")
    return session.name or "dashboard"


async def administrator(session: _Admitted, form: _OwnForm) -> str:
    """Like `reviewer`, for the routes that only an admin may use."""
    if not session.may_administer:
        raise Refusal(403, "role_needed", f"this needs the admin role, and yours is {session.role}")
    return await reviewer(session, form)


Reviewer = Annotated[str, Depends(reviewer)]
Administrator = Annotated[str, Depends(administrator)]


def set_cookie(services: ApiServices, request: Request, response: Response, session: Session) -> None:
    """Set the cookie of the session's kind, and delete one of the other kind."""
    if session.is_from_provider:
        cookie, other, content = PROVIDER_COOKIE, COOKIE, asdict(session)
    else:
        cookie, other, content = COOKIE, PROVIDER_COOKIE, {"name": session.name, "csrf_token": session.csrf_token}
    value = signer(services, cookie).dumps(content)
    response.set_cookie(cookie, value, _lifetime_s(services), path="/dashboard", secure=is_tls(request), httponly=True)
    if other in request.cookies:
        response.delete_cookie(other, path="/dashboard")


def is_tls(request: Request) -> bool:
    """Anyone's word that the browser used TLS will do, since it can only make a cookie stricter."""
    return "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))


def signer(services: ApiServices, cookie: str) -> URLSafeTimedSerializer:
    """Each cookie has a signature of its own.

    A new admin key ends every session, and another provider or meaning of its claims ends those from the provider.
    `HASH_SECRET` keeps a cookie from serving to guess the key offline.
    """
    key = services.settings.admin_api_key
    purpose = "dashboard" if cookie == COOKIE else f"{cookie}|{services.provider and services.provider.grants}"
    salt = f"{purpose}|{key.get_secret_value() if key else ''}"
    return URLSafeTimedSerializer(services.engine.settings.secret(), salt=salt)


def _signed_session(services: ApiServices, request: Request) -> Session | None:
    for cookie in (PROVIDER_COOKIE, COOKIE):
        with suppress(BadData):
            value = request.cookies.get(cookie, "")
            session = Session(**signer(services, cookie).loads(value, max_age=_lifetime_s(services)))
            if session.name and not session.is_from_provider:
                return replace(session, name=services.typed_name(session.name))
            return session
    return None


def _ended_key(services: ApiServices, session: Session) -> bytes:
    return services.engine.hasher.key(b"x", f"session|{session.csrf_token}")


def _lifetime_s(services: ApiServices) -> int:
    return max(1, round(services.settings.dashboard_session_hours * 3600))
