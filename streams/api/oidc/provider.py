"""The authorization code flow, with PKCE. The provider is asked nothing until somebody signs in."""

import asyncio
import json
import re
import secrets
import ssl
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

import httpx
from authlib.oauth2.auth import ClientAuth
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from pydantic import BaseModel, ValidationError

from scoring.errors import ConfigurationError
from scoring.tls import client_context
from streams.api.oidc.claims import Claims, Role, claim_at, name_in, role_in
from streams.api.oidc.errors import NoRole, ProviderUnavailable, SignInRefused
from streams.api.oidc.id_token import checked_claims
from streams.api.oidc.settings import OidcSettings, is_protected_url

_DISCOVERY_LIFETIME_S = 300
_ADVICE = {
    "access_denied": "you declined, or your account is not assigned to this application",
    "invalid_client": "an operator should check OIDC_CLIENT_ID, OIDC_CLIENT_SECRET and OIDC_CLIENT_AUTH",
    "unauthorized_client": "an operator should check the client's secret, and that it may use the code flow",
    "invalid_scope": "an operator should check OIDC_SCOPES",
    "invalid_grant": "the sign-in was used already or took too long; try again",
}


@dataclass(frozen=True, repr=False)
class Attempt:
    """The secrets of one sign-in, which the browser keeps while it is at the provider."""

    state: str = field(default_factory=secrets.token_urlsafe)
    nonce: str = field(default_factory=secrets.token_urlsafe)
    code_verifier: str = field(default_factory=secrets.token_urlsafe)


class Identity(NamedTuple):
    name: str
    role: Role


class Discovery(BaseModel):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    jwks_uri: str
    userinfo_endpoint: str | None = None
    token_endpoint_auth_methods_supported: list[str] | None = None


class Provider:
    """Each coroutine raises `ProviderUnavailable` if the provider gives no usable answer."""

    def __init__(self, settings: OidcSettings) -> None:
        assert settings.oidc_issuer and settings.oidc_client_id
        self._settings, self._issuer, self._client_id = settings, settings.oidc_issuer, settings.oidc_client_id
        self.host = urlsplit(self._issuer).hostname
        roles = [settings.oidc_admin_values, settings.oidc_analyst_values, settings.oidc_viewer_values]
        self.grants = json.dumps([self._issuer, self._client_id, settings.oidc_roles_claim, roles])
        """All that decides who gets which role, as one text."""
        self._tls = client_context("OIDC_SSL", settings.oidc_ssl_ca_file, None, None, None)
        self._discovery: Discovery | None = None
        self._discovered_at = 0.0

    async def authorization_url(self, attempt: Attempt, *, asks_again: bool = False) -> str:
        """Where to send the browser. With `asks_again`, the provider asks for an account even if one is signed in."""
        url: str = prepare_grant_uri(
            (await self.discover()).authorization_endpoint,
            self._client_id,
            "code",
            self._settings.oidc_redirect_url,
            self._settings.scopes,
            attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.code_verifier),
            code_challenge_method="S256",
            prompt="login" if asks_again else None,
        )
        return url

    async def identify(self, attempt: Attempt, code: str) -> Identity:
        """Who the code stands for. Raises `SignInRefused` or `NoRole`."""
        discovery, settings = await self.discover(), self._settings
        id_token, access_token = await self._redeem(discovery, attempt, code)
        keys = await self._get(
            "list of keys", discovery.jwks_uri
        )  # Each time, since sign-ins are rare and keys change.
        claims = checked_claims(
            id_token,
            keys,
            issuer=discovery.issuer,
            client_id=self._client_id,
            nonce=attempt.nonce,
            access_token=access_token,
        )
        name, role = name_in(claims, settings.oidc_name_claim), role_in(claims, settings)
        has_claim = claim_at(claims, settings.oidc_roles_claim) is not None
        if (name is None or not has_claim) and discovery.userinfo_endpoint:
            more = await self._userinfo(discovery.userinfo_endpoint, access_token, claims["sub"])
            name = name or name_in(more, settings.oidc_name_claim)
            if not has_claim:
                role, has_claim = role_in(more, settings), claim_at(more, settings.oidc_roles_claim) is not None
        name = name or str(claims["sub"])
        if role is None:
            raise _no_role(name, settings.oidc_roles_claim, has_claim)
        return Identity(name, role)

    async def discover(self) -> Discovery:
        """The provider's description of itself, at most five minutes old."""
        if self._discovery and time.monotonic() < self._discovered_at + _DISCOVERY_LIFETIME_S:
            return self._discovery
        issuer = self._issuer.rstrip("/")
        document = await self._get("discovery document", f"{issuer}/.well-known/openid-configuration")
        try:
            found = Discovery.model_validate(document)
        except ValidationError as error:
            raise ProviderUnavailable(f"its discovery document has no usable {error.errors()[0]['loc'][0]}") from None
        if found.issuer.rstrip("/") != issuer:
            raise ProviderUnavailable("its discovery document names another issuer; set OIDC_ISSUER to that one")
        endpoints = (found.authorization_endpoint, found.token_endpoint, found.jwks_uri, found.userinfo_endpoint)
        if not all(is_protected_url(url) for url in endpoints if url is not None):
            raise ProviderUnavailable("its discovery document names an endpoint without TLS")
        self._discovery, self._discovered_at = found, time.monotonic()
        return found

    async def _redeem(self, discovery: Discovery, attempt: Attempt, code: str) -> tuple[str, str]:
        """The ID token and the access token."""
        body = prepare_token_request(
            "authorization_code", "", self._settings.oidc_redirect_url, code=code, code_verifier=attempt.code_verifier
        )
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        url, headers, body = self._client_auth(discovery).prepare("POST", discovery.token_endpoint, form, body)
        response = await self._request("token endpoint", "POST", url, headers, body)
        if response.is_client_error and (error := _json_object(response).get("error")):
            raise refusal_by_provider(str(error))
        tokens = _successful("token endpoint", response)
        id_token, access_token = tokens.get("id_token"), tokens.get("access_token")
        if not (isinstance(id_token, str) and isinstance(access_token, str) and access_token.isascii()):
            raise ProviderUnavailable("its token endpoint gave no ID token and access token")
        return id_token, access_token

    def _client_auth(self, discovery: Discovery) -> ClientAuth:
        if self._settings.oidc_client_secret is None:
            return ClientAuth(self._client_id, None, "none")
        secret = self._settings.oidc_client_secret.get_secret_value().strip()
        offered = discovery.token_endpoint_auth_methods_supported or ["client_secret_basic"]
        usual = "client_secret_basic" if "client_secret_basic" in offered else "client_secret_post"
        if (self._settings.oidc_client_auth or usual) == "client_secret_post":
            return ClientAuth(self._client_id, secret, "client_secret_post")
        # RFC 6749 wants both percent-encoded, which Authlib leaves to its caller.
        return ClientAuth(quote(self._client_id, safe=""), quote(secret, safe=""), "client_secret_basic")

    async def _userinfo(self, url: str, access_token: str, subject: object) -> Claims:
        claims = await self._get("userinfo endpoint", url, {"Authorization": f"Bearer {access_token}"})
        if claims.get("sub") != subject:
            raise SignInRefused("the identity provider's userinfo is about somebody else than its ID token")
        return claims

    async def _get(self, what: str, url: str, headers: dict[str, str] | None = None) -> dict[str, Any]:
        return _successful(what, await self._request(what, "GET", url, headers or {}))

    async def _request(
        self, what: str, method: str, url: str, headers: dict[str, str], body: str | None = None
    ) -> httpx.Response:
        """A failure is told by its type alone, since its text may quote a header."""
        timeout_s = self._settings.oidc_timeout_s
        try:
            async with asyncio.timeout(timeout_s), httpx.AsyncClient(verify=self._tls, timeout=None) as http:
                return await http.request(method, url, headers={"Accept": "application/json"} | headers, content=body)
        except TimeoutError:
            raise ProviderUnavailable(f"its {what} did not answer in {timeout_s:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            why = "its certificate is not trusted; see OIDC_SSL_CA_FILE" if _is_untrusted(error) else None
            raise ProviderUnavailable(why or f"its {what} cannot be reached ({type(error).__name__})") from None


def configured_provider(settings: OidcSettings, *, has_admin_key: bool) -> Provider | None:
    """None if sign-in is off. Raises `ConfigurationError`."""
    if settings.oidc_issuer is None:
        return None
    if not has_admin_key:
        raise ConfigurationError("OIDC_ISSUER needs ADMIN_API_KEY, since without that key everybody is an admin")
    return Provider(settings)


def refusal_by_provider(code: str) -> SignInRefused:
    """Only the error's code is shown. Its description is free text, which may quote what was sent."""
    shown = code if re.fullmatch(r"[a-z_]{1,40}", code) else "an unknown error"
    advice = _ADVICE.get(code, "its own log may say more")
    return SignInRefused(f"the identity provider refused the sign-in with {shown}: {advice}")


def _no_role(name: str, claim: str, has_claim: bool) -> NoRole:
    why = f"no value of your claim `{claim}` gives one" if has_claim else f"the provider sent no claim `{claim}`"
    return NoRole(f"you signed in as {name}, but have no role here: {why}. Ask whoever manages your account for access")


def _successful(what: str, response: httpx.Response) -> dict[str, Any]:
    if not response.is_success:
        raise ProviderUnavailable(f"its {what} answered with status {response.status_code}")
    if not (document := _json_object(response)):
        raise ProviderUnavailable(f"its {what} did not answer with a JSON object")
    return document


def _json_object(response: httpx.Response) -> dict[str, Any]:
    try:
        document = response.json()
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def _is_untrusted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
