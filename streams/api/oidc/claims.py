"""A person's name and role, from what the provider says of them."""

from collections.abc import Mapping
from typing import Any, Literal

from streams.api.oidc.settings import OidcSettings

Role = Literal["viewer", "analyst", "admin"]
Claims = Mapping[str, Any]

_LONGEST_NAME = 254


def claim_at(claims: Claims, path: str) -> Any:
    """The value at a path, or None. A dot steps into an object or is part of a name, as in a claim named by a URL."""
    if path in claims:
        return claims[path]
    for name, inner in claims.items():
        if isinstance(inner, Mapping) and path.startswith(f"{name}."):
            found = claim_at(inner, path.removeprefix(f"{name}."))
            if found is not None:
                return found
    return None


def role_in(claims: Claims, settings: OidcSettings) -> Role | None:
    """The highest role that the roles claim gives."""
    given = _values(claim_at(claims, settings.oidc_roles_claim))
    roles: dict[Role, list[str]] = {
        "admin": settings.oidc_admin_values,
        "analyst": settings.oidc_analyst_values,
        "viewer": settings.oidc_viewer_values,
    }
    return next((role for role, values in roles.items() if not given.isdisjoint(values)), None)


def name_in(claims: Claims, name_claim: str | None) -> str | None:
    """By default, an address that the provider calls unverified is passed over, since it may be somebody else's."""
    if name_claim:
        paths = [name_claim]
    elif claims.get("email_verified") in (False, "false"):
        paths = ["preferred_username"]
    else:
        paths = ["email", "preferred_username"]
    for path in paths:
        if isinstance(name := claim_at(claims, path), str) and name.strip():
            return " ".join(name.split())[:_LONGEST_NAME]
    return None


def _values(claim: Any) -> set[str]:
    """A space does not divide a string, or the one group `Shop admin` would make an admin."""
    if isinstance(claim, str):
        return {value.strip() for value in claim.split(",")}
    if isinstance(claim, list | dict):
        return {value for value in claim if isinstance(value, str)}
    return set()
