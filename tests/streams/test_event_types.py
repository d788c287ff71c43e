"""Logins, a policy's own types and signups by phone, through every process and command."""

import json
import re
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from schemas import Alert
from scoring.errors import ConfigurationError
from streams.kafka.settings import KafkaSettings
from streams.watcher.delivery.settings import DeliverySettings
from tests.support.api import csrf_token, own_site
from tests.support.events import OWN_TYPE, feedback, login, signup, withdrawal
from tests.support.processes import fraudstream
from tests.support.receiver import Receiver
from tests.support.watching import ATTACKER, waves

POLICY = OWN_TYPE + "rules: {HUGE: {events: [withdrawal], when: event.amount > 9000, points: 100}}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "policy.yaml").write_text(POLICY)
    with own_site(folder, worker=True) as running:
        assert running.deployment.run("policy", "push", folder / "policy.yaml").returncode == 0
        yield running


def published(site, event_id, revision=1):
    return site.deployment.read("decisions", where=lambda d: (d["event_id"], d["revision"]) == (event_id, revision))[0]


@pytest.mark.parametrize(
    ("path", "event"),
    [
        ("events", login(1, password="hunter2")),
        ("events", withdrawal(2)),
        ("events", signup(3)),
        ("analyze", signup(4, email=None, phone="+12025550143")),
        ("orders", {"type": "payment_failed", "event_id": "p5", "card_fingerprint": "card-5"}),
    ],
)
def test_the_api_answers_with_the_decision_that_is_published(site, path, event):
    answer = site.scoring.post(f"/api/v1/{path}", json=event).raise_for_status().json()
    assert published(site, event["event_id"]) == answer
    assert site.scoring.get(f"/api/v1/decisions/{event['event_id']}").json() == answer
    assert not any(b"hunter2" in record.value() for record in site.deployment.everything("events"))


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"user_id": "u0"}, "missing_field"),
        ({"type": "refund", "user_id": "u0"}, "unknown_type"),
        (feedback("l1", "fraud"), "unknown_type"),
    ],
)
def test_the_route_refuses_what_is_no_scored_event(site, body, code):
    answer = site.scoring.post("/api/v1/events", json=body)
    assert (answer.status_code, answer.json()["error"]["code"]) == (400, code)


def test_each_type_is_read_only_from_its_topic_and_a_dead_letter_is_replayed_once_declared(deployment):
    deployment.start("worker", "--offline")
    deployment.produce("events", [login(0), signup(1), feedback("l0", "fraud"), {"user_id": "u0"}, withdrawal(2)])
    deployment.produce("signups", [login(3)])
    letters = deployment.read("dead_letters", 5)
    assert sorted(letter["error"]["code"] for letter in letters) == [
        "missing_field",
        "unknown_type",
        *["wrong_topic"] * 3,
    ]
    Path("p.yaml").write_text(OWN_TYPE)
    deployment.run("policy", "push", "p.yaml")
    assert deployment.run("dead-letters", "replay", "--code", "unknown_type").returncode == 0
    assert [each["event_id"] for each in deployment.read("decisions", 2)] == ["l0", "w2"]


def test_an_analyst_finds_and_reviews_an_own_event_and_lists_its_phone(site):
    site.deployment.send(withdrawal(10, amount=9500, email=None, phone="+12025550110"))
    assert published(site, "w10")["risk_summary"]["action"] == "BLOCK"
    queue = site.admin.get("/api/v1/admin/reviews", params={"kind": "withdrawal"}).json()
    overview = site.admin.get("/api/v1/admin/stats/overview").json()
    assert (queue["total"], overview["open_reviews"]["withdrawal"]) == (1, 1) and overview["by_type"]["withdrawal"]
    assert site.admin.get("/api/v1/admin/reviews", params={"kind": "withdrawl"}).status_code == 400

    analyst = site.logged_in()
    assert "Withdrawals" in analyst.get("/dashboard/reviews?state=open").text
    assert " others" in analyst.get("/dashboard").text
    (ref,) = re.findall(r'data-ref="(\w+)"', analyst.get("/dashboard/search", params={"q": "+1 202 555 0110"}).text)
    assert "+12025550110" in analyst.get(f"/dashboard/decisions/{ref}").text
    form = {"csrf_token": csrf_token(analyst), "ref": ref}
    analyst.post("/dashboard/reviews", data=form | {"label": "fraud"})
    analyst.post("/dashboard/lists", data=form | {"list": "block", "kind": "phone"})
    assert published(site, "w10", 2)["review"]["label"] == "fraud"
    assert site.admin.get("/api/v1/admin/labels/phone/+12025550110").json()["total"] == 1
    assert "+12025550110" in site.deployment.run("lists", "show").stdout


def test_send_knows_the_pushed_types_and_refuses_others(site):
    Path("events.csv").write_text("type,id,user,amount\nWithdrawal,w20,u20,5\nsign-in,l21,u21,\nrefund,r22,u22,5\n")
    done = site.deployment.run("send", "events.csv")
    assert (done.returncode, "line 4 was not sent" in done.stderr) == (1, True)
    assert [published(site, each)["event_type"] for each in ("w20", "l21")] == ["withdrawal", "login"]


def test_they_raise_alerts_and_waves(embedded_deployment):
    deployment = embedded_deployment
    Path("p.yaml").write_text(POLICY)
    deployment.env |= {"POLICY_FILE": Path("p.yaml").resolve(), "OFFLINE": "true", "ALERT_MAX_AGE_S": 0}
    deployment.start("worker")
    deployment.send(*(login(n, n, False, ip_address=ATTACKER) for n in range(25)), withdrawal(99, amount=9500))
    deployment.read("decisions", 26)
    with Receiver() as receiver:
        deployment.start("watcher", WEBHOOK_URLS=receiver.url("own") + "#high_risk_withdrawal")
        (wave,) = waves(deployment)
        assert (wave["key"], list(wave["top_reasons"])) == (ATTACKER, ["CREDENTIAL_STUFFING"])
        alerts = [TypeAdapter(Alert).validate_json(record.value()) for record in deployment.everything("alerts")]
        assert {alert.event for alert in alerts} == {"attack_wave", "high_risk_withdrawal"}
        (request,) = receiver.wait_for("own")
    assert b"high_risk_withdrawal" in request.body


def test_a_slip_in_a_built_in_kind_of_alert_is_still_refused():
    with pytest.raises(ConfigurationError, match="did you mean high_risk_signup"):
        DeliverySettings.load(webhook_urls="https://example.org#high_risk_singup")


def test_the_events_topic_gives_way_to_a_deployment_that_uses_its_name():
    assert KafkaSettings.load(kafka_topic_signups="fraud.events").kafka_topic_events == "fraud.other-events"
    with pytest.raises(ConfigurationError, match="a topic of its own"):
        KafkaSettings.load(kafka_topic_signups="fraud.events", kafka_topic_events="fraud.events")


def test_a_backtest_measures_them():
    Path("p.yaml").write_text(POLICY)
    rows = ["withdrawal,u0,9500,1,", "withdrawal,u1,5,0,", "login,u2,,0,", "signup,,,0,+12025550143"]
    Path("history.csv").write_text("\n".join(["type,user_id,amount,is_fraud,phone", *rows]))
    report = json.loads(fraudstream("backtest", "history.csv", "--policy", "p.yaml", "--offline", "--json").stdout)
    assert (report["event_types"], report["recall"]) == ({"withdrawal": 2, "login": 1, "signup": 1}, 1)


def test_the_type_flag_takes_an_own_type_and_names_the_nearest():
    Path("p.yaml").write_text(POLICY)
    score = "score", "-", "--policy", "p.yaml", "--offline", "--type"
    assert json.loads(fraudstream(*score, "WITHDRAWAL", stdin="user,amount\nu0,9500\n").stdout)["reasons"]
    done = fraudstream(*score, "withdrawl", stdin="")
    assert done.returncode == 2 and "did you mean 'withdrawal'" in done.stderr
