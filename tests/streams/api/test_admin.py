import json

import pytest
import redis

from tests.support.api import clear_data, own_site
from tests.support.events import address, feedback, referred, signup
from tests.support.processes import eventually

ADMIN = "/api/v1/admin"


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site")) as running:
        yield running


@pytest.fixture
def store(shared_site):
    with redis.Redis.from_url(shared_site.deployment.env["REDIS_URL"]) as client:
        clear_data(client, shared_site)
        client.config_resetstat()
        yield client


@pytest.fixture
def site(shared_site, store):
    return shared_site


def read(site, path, **query):
    return site.admin.get(f"{ADMIN}/{path}", params=query).raise_for_status().json()


def throwaway(n, **fields):
    return signup(n, email=address(n, "mailinator.com"), **fields)


def test_the_figures_follow_the_traffic_without_a_scan(site, store):
    for event in (throwaway(0), signup(1, ip_address=signup(0)["ip_address"]), referred(2, by="u2"), signup(3)):
        site.score(event | {"occurred_at": None})
    site.admin.post("/api/v1/feedback", json=feedback("s0", "legit"))

    overview = read(site, "stats/overview", period="1h")
    assert overview["by_action"] == {"ALLOW": 2, "CHALLENGE": 1, "BLOCK": 1}
    assert sum(step["by_action"]["ALLOW"] for step in overview["timeline"]) == 2
    assert (overview["flagged_share"], overview["legit_share"], overview["credit_withheld"]) == (0.5, 1, 10)
    assert (overview["unique"]["ip"], overview["open_reviews"]["customer_referral"]) == (3, 1)
    assert overview["busiest"]["domain"] == [{"name": "mailinator.com", "events": 1, "flagged": 1}]
    assert read(site, "stats/recent-ips", limit=1) == [{"ip_address": "73.40.0.9", "events": 2, "flagged": 1}]
    assert [each["email"] for each in read(site, "stats/recent-emails", limit=2)] == [address(3), address(2)]
    assert (read(site, "reviews")["total"], read(site, "audit")["total"], read(site, "health")["status"]) == (
        1,
        1,
        "ok",
    )
    assert not {"cmdstat_scan", "cmdstat_keys"} & set(store.info("commandstats"))


def test_with_no_worker_the_lag_shows(site):
    site.score(signup())
    topic = site.deployment.topic("signups")
    assert eventually(lambda: (read(site, "health")["consumer_lag"] or {}).get(topic))


def test_the_queue_is_paged_and_filtered(site):
    for event in (*map(throwaway, range(3)), referred(3, by="u3")):
        site.score(event)

    def page(**query):
        answer = read(site, "reviews", **query)
        return [item["event_id"] for item in answer["items"]], answer["total"], answer["next_offset"]

    assert [page(limit=3), page(limit=3, offset=3)] == [(["s3", "s2", "s1"], 4, 3), (["s0"], 4, None)]
    site.admin.post("/api/v1/feedback", json=feedback("s1", "fraud"))
    assert page(kind="signup", order="oldest") == (["s0", "s2"], 2, None)
    assert page(state="fraud") == (["s1"], 1, None)
    assert site.admin.get(f"{ADMIN}/reviews?kind=nonsense").json()["error"]["message"].startswith("query.kind")


def test_clearing_an_address_resets_its_counts(site):
    def count(n):
        return site.score(signup(n, ip_address="203.0.113.5"))["velocity"]["signups_ip_1h"]

    assert [count(0), count(1)] == [1, 2]
    assert site.admin.post(f"{ADMIN}/clear-velocity/203.0.113.5").json()["tables_cleared"] >= 1
    assert count(2) == 1
    assert site.admin.post(f"{ADMIN}/clear-velocity/nowhere").status_code == 400


def test_a_list_entry_applies_until_it_is_removed(site):
    entry = {"list": "block", "kind": "ip", "value": "73.40.0.1/16", "note": "a ring"}
    added = site.admin.post(f"{ADMIN}/lists", json=entry)
    assert (added.status_code, added.json()["value"]) == (201, "73.40.0.0/16")
    assert (read(site, "lists", list="block")["items"], read(site, "lists", list="allow")["total"]) == (
        [added.json()],
        0,
    )
    assert site.score(signup(0))["risk_summary"]["action"] == "BLOCK"
    assert [site.admin.delete(f"{ADMIN}/lists/block/ip/73.40.0.0/16").status_code for _ in range(2)] == [204, 404]
    assert site.score(signup(1))["risk_summary"]["action"] == "ALLOW"


@pytest.mark.parametrize(
    "mistake", [{"value": "nowhere"}, {"expires_at": "2001-01-01T00:00:00Z"}, {"expires": "2099-01-01T00:00:00Z"}]
)
def test_a_mistaken_list_entry_is_refused(site, mistake):
    entry = {"list": "allow", "kind": "ip", "value": "203.0.113.5"} | mistake
    assert site.admin.post(f"{ADMIN}/lists", json=entry).status_code == 400
    assert read(site, "lists")["total"] == 0


def test_a_forgotten_person_is_gone_and_a_retry_does_not_bring_them_back(site):
    site.score(throwaway(0, occurred_at=None))
    assert site.admin.post(f"{ADMIN}/forget", json={}).status_code == 400
    erased = site.admin.post(f"{ADMIN}/forget", json={"user_id": "u0"}).json()
    assert erased == {"decisions": 1, "accounts": 1, "inboxes": 1, "list_entries": 0}
    assert site.scoring.post("/api/v1/analyze", json=throwaway(0)).status_code == 410
    assert site.scoring.get("/api/v1/decisions/s0").status_code == 404
    assert (read(site, "stats/recent-emails"), read(site, "stats/recent-ips")) == ([], [])


def test_labels_are_listed_and_lifted_over_http_and_on_the_command_line(site):
    site.score(signup(0, occurred_at=None, device_fingerprint="a/b"))
    site.admin.post("/api/v1/feedback", json=feedback("s0", "fraud", occurred_at=None, reviewer="sam"))

    assert [(each["event_id"], each["reviewer"]) for each in read(site, "labels/device/a/b")["items"]] == [
        ("s0", "sam")
    ]
    assert site.admin.delete(f"{ADMIN}/labels/device/a/b").json() == {"lifted": 1}
    assert site.admin.delete(f"{ADMIN}/labels/device/a/b").status_code == 404
    assert site.admin.get(f"{ADMIN}/labels/email/nobody").status_code == 400

    run = site.deployment.run
    assert run("labels", "show", "user", "u0").stdout.split()[-4:] == ["signup", "s0", "sam", "-"]
    assert json.loads(run("labels", "show", "email", address(0), "--json").stdout)["event_id"] == "s0"
    assert [run("labels", "lift", "user", "u0").returncode for _ in range(2)] == [0, 1]
    assert read(site, "labels/user/u0")["total"] == 0
