import re
import socket

import pytest
from fastapi.routing import iter_route_contexts

from streams.api.errors import Refusal
from streams.api.keys import Keys
from streams.api.settings import ApiSettings
from streams.server.app import build_app
from tests.support.api import ADMIN_KEY, API_KEY, KEYS, csrf_token, log_in, own_site, site_on
from tests.support.events import feedback, signup
from tests.support.ports import free_port
from tests.support.processes import fraudstream
from tests.support.scorer import Clock

OPEN_TO_ALL = {
    *("/docs", "/docs/oauth2-redirect", "/openapi.json", "/metrics", "/healthz", "/readyz"),
    *("/", "/dashboard/login", "/dashboard/logout", "/dashboard/oidc/start", "/dashboard/oidc/callback"),
    "/webhooks/stripe",  # Its signature guards it.
}
# A new route is tested as guarded unless it is named above.
GUARDED = sorted(
    (method, re.sub(r"\{.*?\}", "x", route.path))
    for route in iter_route_contexts(build_app(None).routes)
    for method in route.methods or ()
    if route.path not in OPEN_TO_ALL
)
PAGES = [(method, path) for method, path in GUARDED if path.startswith("/dashboard")]
CALLS = [each for each in GUARDED if each not in PAGES]
OVERVIEW = "/api/v1/admin/stats/overview"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site"), LOGIN_MAX_FAILURES=1000) as running:
        yield running


def test_the_routes_were_found():
    assert {("POST", "/api/v1/analyze"), ("POST", "/api/v1/admin/forget")} < set(CALLS)
    assert {("GET", "/dashboard"), ("POST", "/dashboard/reviews")} < set(PAGES)


@pytest.mark.parametrize(("method", "path"), CALLS)
def test_a_call_needs_its_own_key(site, method, path):
    def status(**headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return site.stranger.request(method, path, headers=named, json={}).status_code

    is_admin, is_shared = "/admin/" in path, path.startswith(("/api/v1/feedback", "/api/v1/decisions"))
    assert status() == status(X_API_Key="", X_Admin_API_Key="") == 401
    assert status(X_API_Key=API_KEY[:-1], X_Admin_API_Key=b"cl\xe9") == 401
    assert status(X_API_Key=ADMIN_KEY, X_Admin_API_Key=API_KEY) == 401
    assert (status(X_API_Key=API_KEY) == 401) == is_admin
    assert (status(X_Admin_API_Key=ADMIN_KEY) != 401) == (is_admin or is_shared)


@pytest.mark.parametrize(("method", "path"), PAGES)
def test_a_page_needs_a_login(site, method, path):
    form = {"csrf_token": csrf_token(site.stranger)}  # The login page gives anyone a session and a token.
    answer = site.stranger.request(method, path, data=form)
    assert (answer.status_code, answer.headers["Location"].partition("?")[0]) == (303, "/dashboard/login")


@pytest.mark.parametrize("path", [path for method, path in PAGES if method == "POST"] + ["/dashboard/logout"])
def test_a_form_needs_the_token_of_its_own_session(site, path):
    analyst = site.logged_in()
    for form in ({}, {"csrf_token": csrf_token(site.stranger)}):
        assert analyst.post(path, data=form).status_code == 403
    assert analyst.post(path, data={"csrf_token": csrf_token(analyst)}).status_code != 403


def test_a_dashboard_session_does_not_open_the_api(site):
    assert site.logged_in().get(OVERVIEW).status_code == 401


def test_without_a_secret_the_stripe_webhook_refuses(site):
    assert site.stranger.post("/webhooks/stripe", json={}).json()["error"]["code"] == "webhook_disabled"


def test_guessing_the_admin_key_is_stopped_while_scoring_and_sessions_go_on(site):
    with site_on(site.deployment, LOGIN_MAX_FAILURES=4) as strict:
        analyst = strict.logged_in()
        assert [log_in(strict.stranger, key="guess").status_code for _ in range(2)] == [401, 401]
        guesses = [{"X-Admin-API-Key": f"guess {n}", "X-Forwarded-For": f"203.0.113.{n}"} for n in range(3)]
        assert [strict.stranger.get(OVERVIEW, headers=guess).status_code for guess in guesses] == [401, 401, 429]
        refused = [strict.admin.get(OVERVIEW), strict.admin.get("/api/v1/decisions/x"), log_in(strict.stranger)]
        assert all(each.status_code == 429 and int(each.headers["Retry-After"]) > 0 for each in refused)

        for _ in range(10):
            assert strict.stranger.post("/api/v1/analyze", headers={"X-API-Key": "guess"}).status_code == 401
        assert strict.score(signup())["risk_summary"]["action"] == "ALLOW"
        assert analyst.get("/dashboard").status_code == 200


def test_behind_a_trusted_proxy_each_client_has_its_own_limit(site):
    with site_on(site.deployment, LOGIN_MAX_FAILURES=1, TRUSTED_PROXIES="127.0.0.0/8") as proxied:

        def status(key, forwarded):
            headers = {"X-Admin-API-Key": key, "X-Forwarded-For": forwarded}
            return proxied.stranger.get("/api/v1/admin/lists", headers=headers).status_code

        assert status("guess", "203.0.113.1") == 401
        assert status("guess", "198.51.100.9, 203.0.113.1") == 429
        assert status(ADMIN_KEY, "203.0.113.2") == 200


def test_the_limit_covers_an_ipv6_line_and_ends_with_its_window():
    clock = Clock()
    keys = Keys(ApiSettings.load(admin_api_key="right", login_max_failures=1, login_window_s=60), clock)
    assert not keys.allows_admin("wrong", "2001:db8::1")
    clock.now += 59
    with pytest.raises(Refusal, match="try again in 1 seconds"):
        keys.allows_admin("right", "2001:db8::2")
    assert keys.allows_admin("right", "2001:db8:0:1::1")
    clock.now += 2
    assert keys.allows_admin("right", "2001:db8::2")


def test_a_program_with_a_stale_key_locks_nobody_out():
    keys = Keys(ApiSettings.load(admin_api_key="right", login_max_failures=2))
    assert [keys.allows_admin(key, "203.0.113.1") for key in ["stale"] * 5 + ["right"]] == [False] * 5 + [True]


def test_in_development_only_a_key_that_is_set_guards(site):
    with site_on(site.deployment, ENVIRONMENT="dev", ADMIN_API_KEY="") as lax:
        assert [lax.stranger.get(path).status_code for path in (OVERVIEW, "/dashboard")] == [200, 200]
        assert lax.stranger.post("/api/v1/analyze", json=signup()).status_code == 401
        assert lax.stranger.post("/api/v1/feedback", json=feedback("s0", "legit")).status_code == 401
        assert lax.stranger.post("/dashboard/reviews", data={"label": "legit"}).status_code == 403
        assert lax.service.stop() == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"API_KEY": API_KEY}, "needs ADMIN_API_KEY;"), (KEYS | {"API_KEY": " "}, "needs API_KEY;"), (KEYS, "REDIS_URL")],
)
def test_it_refuses_to_start_without_what_it_needs(settings, cause):
    done = fraudstream("api", "--offline", "--port", free_port(), **settings)
    assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (2, 1, True), done.stderr


def test_a_port_in_use_is_one_clear_line(site):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        done = site.deployment.run("api", "--port", holder.getsockname()[1], **KEYS)
    assert (done.returncode, done.stderr.count("\n"), "is in use" in done.stderr) == (2, 1, True), done.stderr


def test_the_scoring_key_can_be_kept_from_giving_verdicts(site):
    with site_on(site.deployment, FEEDBACK_NEEDS_ADMIN_KEY="true") as strict:
        strict.score(signup(40))
        refused = strict.scoring.post("/api/v1/feedback", json=feedback("s40", "fraud"))
        assert (refused.status_code, refused.json()["error"]["code"]) == (403, "admin_key_needed")
        assert strict.scoring.post("/api/v1/analyze", json=feedback("s40", "fraud")).status_code == 400
        assert "review" not in strict.scoring.get("/api/v1/decisions/s40").json()
        assert strict.admin.post("/api/v1/feedback", json=feedback("s40", "fraud")).json()["status"] == "applied"
