from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from scoring.environment import CommaSeparated, EnvSettings

CALLBACK_PATH = "/dashboard/oidc/callback"


class OidcSettings(EnvSettings):
    """Sign-in by OpenID Connect"""

    oidc_issuer: str | None = None
    """The provider's issuer URL, below which `/.well-known/openid-configuration` lies. It turns sign-in on."""
    oidc_client_id: str | None = None
    """The id under which the dashboard is registered at the provider."""
    oidc_client_secret: SecretStr | None = None
    """That client's secret. Leave it out for a public client."""
    oidc_client_auth: Literal["client_secret_basic", "client_secret_post"] | None = None
    """How the secret is sent. Default: the first of these that the provider offers."""
    oidc_redirect_url: str | None = None
    """The dashboard's address as browsers see it, ending in `/dashboard/oidc/callback`. Register it at the provider."""
    oidc_scopes: str = "openid profile email"
    """The scopes to ask for. Dex and Okta give groups only with `groups`."""
    oidc_roles_claim: str = "roles"
    """The claim that gives the role: a name, a path such as `realm_access.roles`, or a URL."""
    oidc_admin_values: CommaSeparated[str] = Field(default=["admin"])
    """The values of that claim which make an admin, who may also change the policy."""
    oidc_analyst_values: CommaSeparated[str] = Field(default=["analyst"])
    """The values which make an analyst, who may give verdicts and change the lists."""
    oidc_viewer_values: CommaSeparated[str] = Field(default=["viewer"])
    """The values which make a viewer, who only reads."""
    oidc_name_claim: str | None = None
    """The claim that names a person in the audit trail. Default: `email`, `preferred_username`, then `sub`."""
    oidc_ssl_ca_file: Path | None = None
    """PEM file of the authority that signed the provider's certificate. Default: the system's authorities."""
    oidc_timeout_s: float = Field(default=10, gt=0, le=600)
    """How long one request to the provider may take."""

    @field_validator("oidc_issuer")
    @classmethod
    def _issuer_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        url = url.strip().removesuffix("/.well-known/openid-configuration")
        if not is_protected_url(url) or any(mark in url for mark in "?#@"):
            raise ValueError("must be an https:// URL with no user or query; http:// will do only on loopback")
        return url

    @field_validator("oidc_redirect_url")
    @classmethod
    def _callback_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url.strip())
        if parts.scheme not in ("http", "https") or url.strip() != f"{parts.scheme}://{parts.netloc}{CALLBACK_PATH}":
            raise ValueError(f"must be like https://fraud.example.com{CALLBACK_PATH}")
        return url.strip()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {"OIDC_CLIENT_ID": self.oidc_client_id, "OIDC_REDIRECT_URL": self.oidc_redirect_url}
        if self.oidc_issuer and (missing := [name for name, value in needed.items() if not value]):
            raise ValueError(f"OIDC_ISSUER needs {' and '.join(missing)}")
        return self

    @property
    def scopes(self) -> list[str]:
        return list(dict.fromkeys(["openid", *self.oidc_scopes.replace(",", " ").split()]))


def is_protected_url(url: str) -> bool:
    """Whether nobody on the network can read or change what is sent to this address."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if not (parts.hostname and url.isprintable() and parts.port != 0):
            return False
        if parts.scheme == "http":
            return parts.hostname == "localhost" or ip_address(parts.hostname).is_loopback
        return parts.scheme == "https"
    return False
