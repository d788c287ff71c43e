from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from streams.kafka.embedded import embedded_broker
from tests.support.api import own_site, site_on
from tests.support.events import signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import eventually

ADMIN = "/api/v1/admin"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site"), worker=True) as running:
        yield running


def attack(site, device, numbers):
    """Flagged signups from one device. Returns the filter that finds them."""
    for n in numbers:
        site.score(signup(n, occurred_at=None, email=f"kim{n}@mailinator.com", device_fingerprint=device))
    return f"device:{device}"


def judge(site, filter, expected, label="fraud", **fields):
    body = {"filter": filter, "label": label, "reviewer": "ana", "note": "a wave", "expected": expected}
    return site.admin.post(f"{ADMIN}/verdicts", json=body | fields)


def undo(site, batch_id):
    return site.admin.delete(f"{ADMIN}/verdicts/{batch_id}", params={"reviewer": "sam"})


def count(site, filter):
    return site.admin.get(f"{ADMIN}/decisions", params={"filter": filter}).raise_for_status().json()["total"]


def review(site, event_id, label):
    body = {"target_event_id": event_id, "label": label, "reviewer": "lee"}
    assert site.admin.post("/api/v1/feedback", json=body).json()["status"] == "applied"


def labels(site, device):
    return site.admin.get(f"{ADMIN}/labels/device/{device}").json()["items"]


def refusal(response):
    return response.status_code, response.json()["error"]["code"]


def test_an_attack_is_judged_and_put_back_and_receivers_hear_of_both(site):
    wave = attack(site, "wave", range(60))
    open_before = count(site, f"{wave} is:open")
    judged = judge(site, f"{wave} label:none", 60).json()
    batch_id = judged["batch_id"]
    assert (judged["applied"], judged["skipped"], count(site, f"{wave} is:open")) == (60, 0, 0)
    assert count(site, f"batch:{batch_id} label:fraud action:BLOCK") == 60
    assert {(each["batch_id"], each["reviewer"], each["note"]) for each in labels(site, "wave")} == {
        (batch_id, "ana", "a wave")
    }

    review(site, "s7", "fraud")
    assert undo(site, batch_id).json() == undo(site, batch_id).json() == {"restored": 59, "skipped": 1}
    site.deployment.wait_until_committed()
    assert (open_before, count(site, f"{wave} is:open")) == (60, 59)
    assert [(each["event_id"], each["reviewer"]) for each in labels(site, "wave")] == [("s7", "lee")]
    cleared = site.deployment.read("alerts", 59, where=lambda alert: alert["event"] == "fraud_cleared")
    assert {(each["data"]["revision"], each["data"]["withdrawal"]["reviewer"]) for each in cleared} == {(3, "sam")}
    assert len(site.deployment.read("alerts", 60, where=lambda alert: alert["event"] == "confirmed_fraud")) == 60
    assert site.deployment.everything("dead_letters") == []


def test_events_that_were_reviewed_since_the_preview_are_skipped(site):
    wave = attack(site, "stale", range(100, 103))
    review(site, "s100", "legit")
    seen_at = datetime.now(UTC).isoformat()
    review(site, "s101", "legit")
    judged = judge(site, wave, 3, seen_at=seen_at).json()
    assert (judged["applied"], judged["skipped"], count(site, "id:s101 label:legit")) == (2, 1, 1)
    assert undo(site, judged["batch_id"]).json() == {"restored": 2, "skipped": 0}
    assert (count(site, f"{wave} label:legit reviewer:lee"), labels(site, "stale")) == (2, [])


def test_a_request_that_may_be_a_mistake_judges_nothing(site):
    wave = attack(site, "mistake", range(110, 112))
    assert refusal(judge(site, wave, 1)) == (409, "count_changed")
    assert refusal(judge(site, wave, 10_001)) == (400, "too_many")
    assert refusal(judge(site, wave, 2, seen="now")) == (400, "invalid_field")
    for filter in ("", "  ", '""', "device:", "colour:red"):
        assert refusal(judge(site, filter, count(site, ""))) == (400, "invalid_filter"), filter
    assert refusal(undo(site, "no such batch")) == (404, "not_found")
    assert site.scoring.post(f"{ADMIN}/verdicts", json={}).status_code == 401
    assert site.scoring.delete(f"{ADMIN}/verdicts/any").status_code == 401
    assert count(site, f"{wave} label:none") == 2


def test_an_interrupted_batch_is_named_and_its_undo_stops_what_was_on_its_way(redis_url, tmp_path):
    port = free_port()
    with ExitStack() as broker, ExitStack() as rest:
        deployment = rest.enter_context(Deployment(broker.enter_context(embedded_broker(port)), redis_url, tmp_path))
        site = rest.enter_context(site_on(deployment, KAFKA_TIMEOUT_S=2))
        wave = attack(site, "cut-short", range(2))
        broker.close()
        failed = judge(site, wave, 2)
        batch_id = failed.json()["batch_id"]
        assert refusal(failed) == (503, "kafka_unavailable") and batch_id in failed.json()["error"]["message"]
        assert undo(site, batch_id).json() == {"restored": 0, "skipped": 0}

        broker.enter_context(embedded_broker(port))
        deployment.create_topics()
        late = {"target_event_id": "s0", "label": "fraud", "verdict_batch_id": batch_id}
        answer = eventually(lambda: site.admin.post("/api/v1/feedback", json=late).json().get("status"))
        assert answer == "superseded"
