"""The dashboard as plain HTML and forms, with no script."""

import html
import re
from datetime import UTC, datetime
from itertools import islice

import pytest
import redis

from schemas import AttackWaveAlert
from streams.dashboard.session import COOKIE
from streams.history.filters import term
from streams.offline.simulation import demo_events
from tests.support.api import clear_data, log_in, own_site, site_on
from tests.support.events import address, order, referred, signup
from tests.support.pages import found, page, ref_of, refs, submit, words
from tests.support.processes import eventually
from tests.support.watching import with_engine

PAGES = ["", "/reviews", "/search", "/decisions", "/figures", "/policy", "/lists", "/audit"]
MARKUP = "<img src=x onerror=alert(1)>\"'"
POLICY = "rules: {HUGE_ORDER: {events: [order], when: event.amount > 90000000, points: 40, mode: shadow}}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "policy.yaml").write_text(POLICY)
    with own_site(folder, worker=True, POLICY_FILE=folder / "policy.yaml") as running:
        yield running


@pytest.fixture
def analyst(site):
    return site.logged_in()


def one_of_each_form(links):
    """Of links that differ only in a ref, an entity, a code or a time, one stands for all."""
    varying = r"[0-9a-f]{22,}|(?<=value=).*|(?<!is%3A)(?<!label%3A)(?<=%3A)[^+&]+"
    return list({re.sub(varying, "", link): link for link in sorted(links)}.values())


def test_each_page_works_on_an_empty_store_under_a_strict_policy(site, analyst):
    with redis.Redis.from_url(site.deployment.env["REDIS_URL"]) as store:
        clear_data(store, site)
    for path in PAGES:
        answer = analyst.get(f"/dashboard{path}")
        policy = answer.headers["Content-Security-Policy"]
        assert (answer.status_code, answer.headers["Cache-Control"]) == (200, "no-store"), path
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert 'class="empty"' in answer.text, path
        assert not re.search(r'<style|\sstyle=|\son\w+=|<script(?![^>]*src=)|(src|href)="(?![/#]\w)', answer.text)


def test_the_session_is_a_guarded_cookie_that_ends_with_logout(site):
    client = site.client()
    answer = log_in(client, wanted="/dashboard/reviews?kind=order")
    assert answer.headers["Location"] == "/dashboard/reviews?kind=order"
    assert {"HttpOnly", "SameSite=lax", "Path=/dashboard"} < set(answer.headers["Set-Cookie"].split("; "))
    forged = site.client({"Cookie": f"{COOKIE}=x{client.cookies[COOKIE]}"})
    assert (client.get("/dashboard").status_code, forged.get("/dashboard").status_code) == (200, 303)
    submit(client, "/logout")
    assert client.get("/dashboard").status_code == 303
    assert "Secure" in site.client({"X-Forwarded-Proto": "https"}).get("/dashboard/login").headers["Set-Cookie"]


def test_logging_out_ends_that_session_in_every_process_and_no_other(site, analyst):
    client = site.logged_in()
    with site_on(site.deployment) as second:
        copies = [each.client({"Cookie": f"{COOKIE}={client.cookies[COOKIE]}"}) for each in (site, second)]
        assert [copy.get("/dashboard").status_code for copy in copies] == [200, 200]
        submit(client, "/logout")
        assert [copy.get("/dashboard").status_code for copy in copies] == [303, 303]
    assert analyst.get("/dashboard").status_code == 200


def test_the_root_leads_to_the_dashboard(analyst):
    assert analyst.get("/", follow_redirects=True).url.path == "/dashboard"


def test_a_new_admin_key_ends_the_sessions(site, analyst):
    with site_on(site.deployment, ADMIN_API_KEY="another") as renewed:
        client = renewed.client({"Cookie": f"{COOKIE}={analyst.cookies[COOKIE]}"})
        assert client.get("/dashboard").status_code == 303


@pytest.mark.parametrize(
    "wanted", ["https://example.com/dashboard", "//example.com", "/dashboard@example.com", "/docs"]
)
def test_a_login_leads_only_to_our_own_pages(site, wanted):
    assert log_in(site.client(), wanted=wanted).headers["Location"] == "/dashboard"


@pytest.mark.parametrize(("form", "status"), [({"name": " "}, 400), ({"key": ""}, 401), ({"csrf_token": "x"}, 403)])
def test_a_login_needs_a_name_the_key_and_our_form(site, form, status):
    client = site.client()
    assert (log_in(client, **form).status_code, client.get("/dashboard").status_code) == (status, 303)


def test_every_link_leads_somewhere_and_its_number_is_the_number_found(site, analyst):
    site.deployment.send(*islice(demo_events(1), 300))
    site.deployment.read("decisions", 300)
    eventually(lambda: found(page(analyst, "/decisions")) >= 300)
    flagged = refs(page(analyst, "/reviews", state="open"))
    submit(analyst, "/reviews", label="legit", ref=flagged[:2])
    submit(analyst, "/reviews", label="fraud", ref=flagged[2:5])
    eventually(lambda: not any(site.admin.get("/api/v1/admin/health").json()["consumer_lag"].values()))

    pages = [page(analyst, path) for path in (*PAGES, f"/decisions/{flagged[0]}")]
    entities = dict(reversed(re.findall(r'href="/dashboard/entities/(\w+)([^"#]*)', pages[-1] + pages[0])))
    pages += [analyst.get(f"/dashboard/entities/{name}{query}").text for name, query in entities.items()]
    assert re.search(r'<rect class="block"', pages[0]) and {"ip", "subnet", "user", "email"} <= set(entities)

    markup = "".join(pages)
    counts = dict(re.findall(r'href="([^"]*)" data-count="([1-9]\d*)"', markup))
    links = one_of_each_form(counts)
    assert len(links) > 30
    assert [link for link in links if found(analyst.get(html.unescape(link)).text) != int(counts[link])] == []
    links = one_of_each_form(set(re.findall(r'href="(/dashboard[^"#]*)', markup)) - set(counts))
    assert [link for link in links if analyst.get(html.unescape(link)).status_code != 200] == []


def test_search_finds_by_whatever_is_pasted(site, analyst):
    known = {"email": "wen.li+shop@gmail.com", "ip_address": "198.51.100.7", "device_fingerprint": "device-wen"}
    known["occurred_at"] = datetime.now(UTC).isoformat()  # The history keeps no address beyond its retention.
    site.score(signup(1, **known))
    site.score(order(1, **known))
    both = {ref_of(analyst, "s1"), ref_of(analyst, "o1")}
    for text in (" WenLi@gmail.com ", "u1", "198.51.100.7", "198.51.100.0/24", "device-wen"):
        assert set(refs(page(analyst, "/search", q=text))) == both
    assert refs(page(analyst, "/search", q="order-1")) == [ref_of(analyst, "o1")]
    assert "Nothing found" in page(analyst, "/search", q="wen")


def test_a_decisions_page_explains_its_score_and_shows_who_shares_its_device(site, analyst):
    site.score(signup(2, device_fingerprint="shared"))
    site.score(referred(3, by="u3", email="kim@mailinator.com", device_fingerprint="shared"))
    text = words(page(analyst, f"/decisions/{ref_of(analyst, 's3')}"))
    assert "DISPOSABLE_DOMAIN mailinator.com is a throwaway mail service +90" in text
    assert re.search(r"SELF_REFERRAL .* \+35 Caps and lists The total stops at 100\. -25", text)
    assert f"1 decision of others with this device 0 Allow {address(2)}" in text


def test_the_policy_page_counts_shadow_hits(site, analyst):
    site.score(order(4, amount=10**8))
    assert "HUGE_ORDER Shadow 40 order event.amount > 90000000 0 1" in words(page(analyst, "/policy"))
    assert "Shadow Matches" in words(page(analyst, f"/decisions/{ref_of(analyst, 'o4')}"))


def test_a_bulk_verdict_leaves_the_queue_at_once_and_enters_the_audit_trail(site, analyst):
    for n in (5, 6, 7):
        site.score(signup(n, email=address(n, "mailinator.com")))
    chosen = [ref_of(analyst, "s5"), ref_of(analyst, "s6")]
    answer = submit(analyst, "/reviews", label="fraud", ref=chosen, note="one ring", back="/dashboard/reviews?page=9")
    assert "2 decisions marked as fraud" in analyst.get(answer.headers["Location"]).text
    still_open = refs(page(analyst, "/reviews", state="open"))
    assert ref_of(analyst, "s7") in still_open and not set(chosen) & set(still_open)
    assert set(refs(page(analyst, "/reviews", state="fraud", kind="signup"))) >= set(chosen)
    assert "Ana Fraud 2 decisions one ring" in words(page(analyst, "/audit"))
    sent = site.deployment.read("feedback", 2, where=lambda feedback: feedback["note"] == "one ring")
    assert {(each["target_event_id"], each["reviewer"]) for each in sent} == {("s5", "Ana"), ("s6", "Ana")}


def test_a_device_is_blocked_from_a_decisions_page_and_unblocked(site, analyst):
    device = {"device_fingerprint": "two\nlines"}
    site.score(signup(8, **device))
    ref = ref_of(analyst, "s8")
    submit(analyst, "/lists", ref=ref, kind="device", list="block", days="7", note="a farm")
    assert site.score(signup(9, **device))["risk_summary"]["action"] == "BLOCK"
    assert re.search(r"Block Device two lines a farm Ana .* UTC Remove", words(page(analyst, "/lists")))

    (quoted,) = re.findall(r'name="quoted_value" value="([^"]+)"', page(analyst, f"/decisions/{ref}"))
    submit(analyst, "/lists/remove", list="block", kind="device", quoted_value=quoted)
    assert site.score(signup(10, **device))["risk_summary"]["action"] == "ALLOW"
    assert submit(analyst, "/lists", ref=ref, kind="domain", list="block", days="").status_code == 400  # gmail.com


def test_users_text_is_escaped_on_every_page(site):
    analyst, named = site.logged_in(MARKUP), dict.fromkeys(("user_id", "device_fingerprint", "user_agent"), MARKUP)
    event = referred(11, by=MARKUP, email=MARKUP, event_id=MARKUP, metadata={MARKUP: "a\u202eb"}, **named)
    site.deployment.send(event)
    site.deployment.read("decisions", where=lambda decision: decision["event_id"] == MARKUP)
    ref = ref_of(analyst, MARKUP)
    submit(analyst, "/reviews", label="legit", ref=ref, note=MARKUP)
    submit(analyst, "/lists", list="allow", kind="user", value=MARKUP, note=MARKUP)
    submit(analyst, "/claims", ref=ref, note=MARKUP)
    query = dict.fromkeys(("q", "containing", "next", "count", "batch", "held", "back", "value", "note"), MARKUP)
    query |= {"state": "legit", "done": "fraud", "filter": term("user", MARKUP)}
    asked = [(path, query) for path in (*PAGES, "/login", f"/decisions/{ref}", "/verdicts", "/entities/user")]
    for path, parameters in [*asked, ("/lists/new", query | {"list": "block", "kind": "user"})]:
        markup = page(analyst, path, **parameters)
        assert "<img src=x" not in markup and "\u202e" not in markup and "&lt;img src=x" in markup
    refused = analyst.get("/dashboard/decisions", params={"filter": f"action:{MARKUP}"})
    assert refused.status_code == 400 and "<img src=x" not in refused.text


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/nowhere", 404),
        ("/decisions/zz", 404),
        (f"/decisions/{'0' * 22}", 404),
        ("/reviews?page=0", 400),
        ("/", 303),
        ("/entities/shoe?value=1", 404),
        ("/entities/ip?value=x", 400),
        ("/entities/user", 400),
    ],
)
def test_a_wrong_address_gets_a_page(analyst, path, status):
    answer = analyst.get(f"/dashboard{path}")
    assert answer.status_code == status and (answer.is_redirect or "<html" in answer.text)


def test_a_surges_wave_shows_its_cohort_as_text_and_those_let_in(site, analyst):
    now = datetime.now(UTC)
    let_in = [{"event_id": "early-bird", "event_type": "signup", "occurred_at": now}]
    cohort = {"name": "coupons", "traits": {"coupon": MARKUP}, "count": 9, "expected": 0.1, "window_s": 900}
    wave = {"dimension": "device", "key": "cohort:coupons", "count": 3, "top_reasons": {}, "accounts": []}
    wave |= {"window_start": now, "window_end": now, "cohort": cohort | {"let_in": let_in}}
    alert = AttackWaveAlert(alert_id="surge", timestamp=now, data=wave)
    with_engine(site.deployment, lambda engine: engine.waves.note(alert))
    overview = page(analyst, "")
    assert "<img src=x" not in overview
    assert f"Surge {MARKUP}" in words(overview) and "1 let in before: early-bird" in words(overview)
