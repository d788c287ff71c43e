"""Sign-in and roles at a running dashboard, with a stand-in provider."""

import pytest

from streams.dashboard.pages import ROUTERS
from streams.dashboard.session import COOKIE, PROVIDER_COOKIE
from tests.support.api import csrf_token, log_in, own_site, site_on
from tests.support.events import feedback, signup
from tests.support.identity_providers import CLIENT_SECRET, StandInProvider, oidc_env
from tests.support.ports import free_port
from tests.support.watching import with_engine

CALLBACK = "/dashboard/oidc/callback"


@pytest.fixture(scope="module")
def provider():
    with StandInProvider() as running:
        yield running


@pytest.fixture(scope="module")
def site(tmp_path_factory, provider):
    with own_site(tmp_path_factory.mktemp("site"), LOG_LEVEL="DEBUG", **oidc_env(provider.url)) as running:
        yield running
        assert not [secret for secret in (CLIENT_SECRET, "access-token", "eyJ") if secret in running.service.output]


def approved(client, provider, wanted="/dashboard", **claims):
    return provider.approve(client.get("/dashboard/oidc/start", params={"next": wanted}).headers["Location"], **claims)


def signed_in(site, provider, **claims):
    client = site.client()
    assert client.get(CALLBACK, params=approved(client, provider, **claims)).status_code == 303
    return client


def submit(client, path, **form):
    return client.post(f"/dashboard{path}", data=form | {"csrf_token": csrf_token(client)})


def is_in(client):
    return client.get("/dashboard/policy").status_code == 200


def with_cookie(site, name, value):
    return site.client({"Cookie": f"{name}={value}"})


@pytest.mark.parametrize(
    ("wanted", "reached"), [("/dashboard/policy?period=7d",) * 2, ("https://example.com/dashboard", "/dashboard")]
)
def test_a_sign_in_leads_to_the_wanted_page_if_it_is_ours(site, provider, wanted, reached):
    client = site.client()
    answer = client.get(CALLBACK, params=approved(client, provider, wanted))
    assert (answer.headers["Location"], list(client.cookies)) == (reached, [PROVIDER_COOKIE])
    assert "ana@example.com" in client.get(reached).text


@pytest.mark.parametrize(
    ("role", "statuses"),
    [("viewer", [403, 403, 403, 403]), ("analyst", [303, 200, 403, 403]), ("admin", [303, 200, 303, 303])],
)
def test_each_role_may_do_more_than_the_one_below(site, provider, role, statuses):
    client = signed_in(site, provider, roles=[role])
    answers = [
        submit(client, "/lists/remove", list="block", kind="ip", quoted_value="73.1.1.1"),
        submit(client, "/policy/edit", text="low_max: 12", base=0),
        submit(client, "/policy/push", text="low_max: 12", base=0),
        submit(client, "/policy/rollback", to=0, base=1),
    ]
    assert [answer.status_code for answer in answers] == statuses
    assert (">Push</button>" in client.get("/dashboard/policy/edit").text) == (role == "admin")


def test_a_viewer_is_refused_by_every_form_of_the_dashboard(site, provider):
    viewer = signed_in(site, provider, roles="viewer")
    paths = {route.path for router in ROUTERS for route in router.routes if "POST" in route.methods}
    paths = {path.removeprefix("/dashboard") for path in paths if "path}" not in path} - {"/login", "/logout"}
    assert len(paths) > 5
    assert {path: submit(viewer, path).status_code for path in paths} == dict.fromkeys(paths, 403)


def test_a_name_typed_beside_the_key_does_not_pass_for_the_providers(site, provider):
    def push(client, text):
        earlier = with_engine(site.deployment, lambda engine: engine.policies.history())
        submit(client, "/policy/push", text=text, base=len(earlier))
        return with_engine(site.deployment, lambda engine: engine.policies.history())[-1].by

    assert push(signed_in(site, provider, roles="admin"), "low_max: 13") == "ana@example.com"
    assert push(site.logged_in("ana@example.com"), "low_max: 14") == "admin key: ana@example.com"
    entry = {"list": "block", "kind": "ip", "value": "73.1.1.2", "added_by": "ana@example.com"}
    assert "admin key: ana@example.com" in site.admin.post("/api/v1/admin/lists", json=entry).text
    site.score(signup(0))
    answer = site.admin.post("/api/v1/feedback", json=feedback("s0", "legit", Reviewer="ana@example.com")).json()
    assert answer["decision"]["review"]["reviewer"] == "API key: ana@example.com"


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(site, provider):
    ana, other = site.client(), site.client()
    answer = approved(ana, provider)
    copy = with_cookie(site, *next((name, value) for name, value in ana.cookies.items() if "attempt" in name))
    assert "another browser" in other.get(CALLBACK, params=answer).text
    approved(other, provider)
    assert "not the latest sign-in" in other.get(CALLBACK, params=answer).text
    assert ana.get(CALLBACK, params=answer).status_code == 303
    assert "used already" in copy.get(CALLBACK, params=answer).text
    assert [is_in(client) for client in (ana, other)] == [True, False]


@pytest.mark.parametrize(
    ("claims", "query", "status", "message"),
    [
        ({"roles": ["staff"], "email": "<b>x</b>"}, {}, 403, "as &lt;b&gt;x&lt;/b&gt;, but have no role"),
        ({"aud": "another"}, {}, 401, "ID token was refused"),
        ({}, {"error": "access_denied", "error_description": "<b>"}, 401, "not assigned"),
        ({}, {"error": "<b>"}, 401, "an unknown error"),
    ],
)
def test_a_refusal_is_explained_on_the_login_page(site, provider, claims, query, status, message):
    client = site.client()
    answer = client.get(CALLBACK, params=approved(client, provider, **claims) | query)
    assert (answer.status_code, message in answer.text, "<b>" in answer.text) == (status, True, False)
    assert not is_in(client)


def test_logging_out_or_in_with_the_key_ends_the_providers_session(site, provider):
    for leave, stays_in in ((lambda client: submit(client, "/logout"), False), (log_in, True)):
        client = signed_in(site, provider)
        copy = with_cookie(site, PROVIDER_COOKIE, client.cookies[PROVIDER_COOKIE])
        assert is_in(copy)
        leave(client)
        assert (is_in(copy), is_in(client), list(client.cookies)) == (False, stays_in, [COOKIE])


def test_a_providers_cookie_is_worth_nothing_under_the_keys_name(site, provider):
    assert not is_in(with_cookie(site, COOKIE, signed_in(site, provider, roles="viewer").cookies[PROVIDER_COOKIE]))


def test_the_api_and_the_key_work_while_the_provider_is_away(site, provider):
    cookie = signed_in(site, provider).cookies[PROVIDER_COOKIE]
    with site_on(site.deployment, OIDC_ISSUER=f"http://127.0.0.1:{free_port()}") as second:
        answer = second.client().get("/dashboard/oidc/start")
        assert (answer.status_code, "use the admin key" in answer.text) == (503, True)
        assert "discovery document cannot be reached" in second.service.output
        assert is_in(second.logged_in())
        assert not is_in(with_cookie(second, PROVIDER_COOKIE, cookie))  # It is another provider's.
