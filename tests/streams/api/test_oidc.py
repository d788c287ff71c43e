"""The code flow and its checks, against a stand-in provider."""

import base64
import json
import ssl
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest
import trustme
from joserfc import jwt
from joserfc.jwk import ECKey, OctKey

from scoring import Settings
from scoring.errors import ConfigurationError
from streams.api.oidc.claims import name_in, role_in
from streams.api.oidc.errors import NoRole, ProviderUnavailable, SignInRefused
from streams.api.oidc.provider import Attempt, Provider, configured_provider
from streams.api.oidc.settings import OidcSettings
from streams.doctor.sign_in import check_sign_in
from tests.support.identity_providers import CLIENT_ID, CLIENT_SECRET, StandInProvider, oidc_env
from tests.support.loopback_services import Reply
from tests.support.ports import free_port

DISCOVERY = "/.well-known/openid-configuration"


@pytest.fixture
def stand_in():
    with StandInProvider() as running:
        yield running


def settings(issuer="https://id.example.com", **changes):
    given = {name.lower(): value for name, value in oidc_env(issuer).items()}
    return OidcSettings.load(**given | {f"oidc_{name}": value for name, value in changes.items()})


async def sign_in(stand_in, provider=None, **claims):
    provider, attempt = provider or Provider(settings(stand_in.url)), Attempt()
    answer = stand_in.approve(await provider.authorization_url(attempt), **claims)
    return await provider.identify(attempt, answer["code"])


@pytest.mark.parametrize(
    ("path", "claims", "role"),
    [
        ("roles", {"roles": ["viewer", "admin", 7, {}]}, "admin"),
        ("roles", {"roles": "analyst"}, "analyst"),
        ("roles", {"roles": "staff, viewer"}, "viewer"),
        ("roles", {"roles": {"analyst": {"1": "example.com"}}}, "analyst"),
        ("realm_access.roles", {"realm_access": {"roles": ["offline_access", "viewer"]}}, "viewer"),
        ("resource_access.a.b.roles", {"resource_access": {"a": {}, "a.b": {"roles": ["admin"]}}}, "admin"),
        ("https://example.com/roles", {"https://example.com/roles": ["analyst"]}, "analyst"),
        ("https://example.com/app.roles", {"https://example.com/app": {"roles": "admin"}}, "admin"),
        ("roles", {"roles": "Shop admin"}, None),
        ("roles", {"roles": ["administrator", "Admin"]}, None),
        ("roles", {"roles": True, "groups": ["admin"]}, None),
        ("realm_access.roles", {"realm_access": "admin"}, None),
    ],
)
def test_the_role_is_the_highest_that_the_claim_gives(path, claims, role):
    assert role_in(claims, settings(roles_claim=path)) == role


def test_configured_values_take_the_place_of_the_roles_own_names():
    mapped = settings(roles_claim="groups", admin_values="/risk/leads", analyst_values="Fraud team, b7e1")
    groups = ("/risk/leads", "Fraud team", "b7e1", "admin")
    assert [role_in({"groups": [group]}, mapped) for group in groups] == ["admin", "analyst", "analyst", None]


def test_an_unverified_address_does_not_name_a_person():
    claims = {"email": "boss@example.com", "preferred_username": "ana", "name": " Ana\nCosta "}
    assert name_in(claims, None) == "boss@example.com"
    assert name_in(claims | {"email_verified": False}, None) == "ana"
    assert name_in(claims, "name") == "Ana Costa"


async def test_a_sign_in_uses_pkce_and_needs_no_userinfo_if_the_token_says_all(stand_in):
    provider, attempt = Provider(settings(stand_in.url, scopes="email,groups")), Attempt()
    url = await provider.authorization_url(attempt)
    asked = dict(parse_qsl(urlsplit(url).query))
    assert (asked["scope"], asked["code_challenge_method"]) == ("openid email groups", "S256")
    assert attempt.code_verifier not in url
    assert await sign_in(stand_in, provider) == ("ana@example.com", "analyst")
    assert [path for path, _ in stand_in.requests] == [DISCOVERY, "/token_endpoint", "/jwks_uri"]


async def test_userinfo_gives_only_what_the_token_lacks(stand_in):
    stand_in.userinfo = {"roles": ["admin"], "email": "other@example.com"}
    assert await sign_in(stand_in, roles=None) == ("ana@example.com", "admin")
    assert await sign_in(stand_in, email=None) == ("other@example.com", "analyst")
    stand_in.userinfo = {}
    assert await sign_in(stand_in, email=None) == ("u-1", "analyst")
    stand_in.userinfo = {"sub": "u-2", "roles": ["admin"]}
    with pytest.raises(SignInRefused, match="somebody else"):
        await sign_in(stand_in, roles=None)


@pytest.mark.parametrize(("roles", "why"), [(None, "sent no claim `roles`"), (["staff"], "no value of your claim")])
async def test_without_a_role_there_is_no_entry(stand_in, roles, why):
    with pytest.raises(NoRole, match=rf"ana@example\.com.*{why}"):
        await sign_in(stand_in, roles=roles)


@pytest.mark.parametrize(
    ("claims", "why"),
    [
        ({"iss": "https://other.example.com"}, "`iss`"),
        ({"aud": "another"}, "`aud`"),
        ({"aud": "another", "azp": CLIENT_ID}, "`aud`"),
        ({"aud": [CLIENT_ID, "another"], "azp": "another"}, "`azp`"),
        ({"nonce": "of another sign-in"}, "`nonce`"),
        ({"nonce": None}, "`nonce`"),
        ({"nonce": None, "nonce_supported": False}, "`nonce`"),
        ({"sub": None}, "`sub`"),
        ({"sub": ""}, "`sub`"),
        ({"exp": None}, "`exp`"),
        ({"exp": "never"}, "`exp`"),
        ({"exp": 1_000_000}, "expired"),
        ({"nbf": 10**11}, "`nbf`"),
        ({"at_hash": "of another token"}, "`at_hash`"),
    ],
)
async def test_a_token_with_a_wrong_claim_is_refused(stand_in, claims, why):
    with pytest.raises(SignInRefused, match=why):
        await sign_in(stand_in, **claims)


async def test_a_token_must_be_signed_with_a_public_key_of_the_provider(stand_in):
    def unsigned(claims):
        parts = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
        return b".".join(parts).decode().replace("=", "") + "."

    for sign in (
        unsigned,
        lambda claims: jwt.encode({"alg": "ES256", "kid": stand_in.key.kid}, claims, ECKey.generate_key()),
        lambda claims: jwt.encode({"alg": "HS256"}, claims, OctKey.import_key(CLIENT_SECRET)),
        lambda _: "no.token.é",
        lambda _: "",
    ):
        with pytest.raises(SignInRefused, match="not signed"):
            await sign_in(stand_in, sign=sign)


async def test_a_new_key_works_at_once(stand_in):
    provider = Provider(settings(stand_in.url))
    await sign_in(stand_in, provider)
    stand_in.key = ECKey.generate_key(auto_kid=True)
    assert (await sign_in(stand_in, provider)).role == "analyst"


@pytest.mark.parametrize(
    ("offered", "changes", "in_form"),
    [
        (None, {}, set()),
        (["client_secret_post"], {}, {"client_id", "client_secret"}),
        (None, {"client_auth": "client_secret_post"}, {"client_id", "client_secret"}),
        (None, {"client_secret": None}, {"client_id"}),
    ],
)
async def test_the_client_proves_itself_as_the_provider_asks(stand_in, offered, changes, in_form):
    stand_in.discovery = {"token_endpoint_auth_methods_supported": offered}
    await sign_in(stand_in, Provider(settings(stand_in.url, **changes)))
    assert {name for name in dict(stand_in.requests)["/token_endpoint"] if name.startswith("client")} == in_form


async def test_a_wrong_secret_is_named_and_not_quoted(stand_in):
    wrong = settings(stand_in.url, client_secret="hunter2")
    with pytest.raises(SignInRefused, match="OIDC_CLIENT_SECRET") as refused:
        await sign_in(stand_in, Provider(wrong))
    assert "hunter2" not in f"{refused.value} {wrong!r}"


@pytest.mark.parametrize(
    ("path", "reply", "cause"),
    [
        (DISCOVERY, Reply(404), "status 404"),
        (DISCOVERY, Reply(200, b"<html>"), "JSON object"),
        (DISCOVERY, Reply(200, {"issuer": "x"}), "authorization_endpoint"),
        ("/token_endpoint", Reply(502, {"error": "server_error"}), "status 502"),
        ("/token_endpoint", Reply(200, {"access_token": "a"}), "no ID token"),
        ("/jwks_uri", Reply(200, []), "list of keys"),
    ],
)
async def test_an_unusable_answer_has_a_cause_for_the_log(stand_in, path, reply, cause):
    stand_in.replies[path] = reply
    with pytest.raises(ProviderUnavailable) as failed:
        await sign_in(stand_in)
    assert cause in failed.value.cause


@pytest.mark.parametrize(
    ("told", "cause"),
    [({"issuer": "https://other.example.com"}, "another issuer"), ({"jwks_uri": "http://id.invalid/"}, "without TLS")],
)
async def test_a_discovery_document_is_checked(stand_in, told, cause):
    stand_in.discovery = told
    with pytest.raises(ProviderUnavailable) as failed:
        await Provider(settings(stand_in.url)).discover()
    assert cause in failed.value.cause


async def test_a_provider_that_is_silent_or_gone_is_given_up_on(stand_in):
    stand_in.hold()
    for url, cause in ((stand_in.url, "did not answer"), (f"http://127.0.0.1:{free_port()}", "cannot be reached")):
        with pytest.raises(ProviderUnavailable) as failed:
            await Provider(settings(url, timeout_s=0.2 if url == stand_in.url else 30)).discover()
        assert cause in failed.value.cause


async def test_a_private_authority_is_trusted_only_if_it_is_named():
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("ca.pem")
    with StandInProvider(context) as stand_in:
        assert await sign_in(stand_in, Provider(settings(f"{stand_in.url}/", ssl_ca_file="ca.pem")))
        with pytest.raises(ProviderUnavailable) as failed:
            await sign_in(stand_in)
    assert "OIDC_SSL_CA_FILE" in failed.value.cause


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"issuer": "http://id.example.com"}, "OIDC_ISSUER: must be an https"),
        ({"issuer": "https://user:hunter2@id.example.com"}, "OIDC_ISSUER: must be an https"),
        ({"client_id": None, "redirect_url": None}, "needs OIDC_CLIENT_ID and OIDC_REDIRECT_URL"),
        ({"redirect_url": "https://fraud.example.com/"}, "OIDC_REDIRECT_URL: must be like"),
    ],
)
def test_a_wrong_setting_is_named(changes, message):
    with pytest.raises(ConfigurationError, match=message):
        settings(**changes)


async def test_doctor_asks_the_provider_only_if_there_is_one(stand_in):
    async def states():
        return [finding.state async for finding in check_sign_in(Settings.load())]

    assert await states() == []
    variables = oidc_env(stand_in.url) | {"ADMIN_API_KEY": "a-key"}
    Path(".env").write_text("".join(f"{name}={value}\n" for name, value in variables.items()))
    assert await states() == ["ok"]
    stand_in.replies[DISCOVERY] = Reply(503)
    assert await states() == ["warn"]


def test_roles_need_the_admin_key_to_be_set():
    assert configured_provider(OidcSettings.load(), has_admin_key=False) is None
    with pytest.raises(ConfigurationError, match="ADMIN_API_KEY"):
        configured_provider(settings(), has_admin_key=False)
