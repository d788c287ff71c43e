"""What a route can depend on to demand a key."""

from typing import Annotated

from fastapi import Request, Security
from fastapi.security import APIKeyHeader

from streams.api.errors import Refusal
from streams.api.services import Services

_ScoringKey = Annotated[str | None, Security(APIKeyHeader(name="X-API-Key", scheme_name="ApiKey", auto_error=False))]
_AdminKey = Annotated[
    str | None, Security(APIKeyHeader(name="X-Admin-API-Key", scheme_name="AdminKey", auto_error=False))
]


def client_of(request: Request) -> str:
    """The client's address: the peer's, or the one that a proxy in `TRUSTED_PROXIES` has forwarded."""
    return request.client.host if request.client else ""


async def scoring_key(services: Services, key: _ScoringKey) -> None:
    if not services.keys.allows_scoring(key):
        raise _unauthorized("X-API-Key")


async def admin_key(services: Services, request: Request, key: _AdminKey) -> None:
    if not services.keys.allows_admin(key, client_of(request)):
        raise _unauthorized("X-Admin-API-Key")


async def either_key(services: Services, request: Request, scoring: _ScoringKey, admin: _AdminKey) -> None:
    is_admin_guarded = services.settings.admin_api_key is not None  # An unset admin key must not undo a set API key.
    if not (
        services.keys.allows_scoring(scoring)
        or (is_admin_guarded and services.keys.allows_admin(admin, client_of(request)))
    ):
        raise _unauthorized("X-API-Key")


async def feedback_key(services: Services, request: Request, admin: _AdminKey) -> None:
    """For use after `either_key`."""
    if services.settings.feedback_needs_admin_key and not services.keys.allows_admin(admin, client_of(request)):
        raise Refusal(403, "admin_key_needed", "FEEDBACK_NEEDS_ADMIN_KEY is set, so feedback needs X-Admin-API-Key")


def _unauthorized(header: str) -> Refusal:
    return Refusal(401, "unauthorized", f"{header} is missing or wrong", {"WWW-Authenticate": "APIKey"})
