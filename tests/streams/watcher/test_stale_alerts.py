"""A first start on topics that hold old events."""

import json
import time

from streams.watcher.delivery.age import happened_at
from tests.support import events
from tests.support.processes import eventually
from tests.support.watching import flagged, wait_until_watched


def test_old_events_are_decided_and_page_nobody_until_they_are_replayed(embedded_deployment, receiver):
    deployment, now_s = embedded_deployment, int(time.time())
    deployment.env |= {
        "WEBHOOK_URLS": receiver.url("hook"),
        "SLACK_WEBHOOK_URL": receiver.url("slack") + "#attack_wave",
        "WAVE_DEVICE_LIMIT": 3,
    }
    week_ago_s = now_s - 7 * events.DAY
    old = [flagged(n, occurred_at=week_ago_s + n, device_fingerprint="old") for n in range(4)]
    new = [flagged(n, occurred_at=now_s - events.HOUR, device_fingerprint="new") for n in range(10, 14)]
    deployment.send(*old, *new)
    deployment.start("worker", "--offline", ready=False)
    watcher = deployment.start("watcher")
    deployment.read("decisions", 8)
    verdicts = {"s0": now_s, "s1": week_ago_s + events.HOUR}
    deployment.send(*(events.feedback(target, "fraud") | {"occurred_at": at} for target, at in verdicts.items()))
    deployment.wait_until_committed()
    wait_until_watched(deployment)

    def posted():
        alerts = [post.json for post in receiver.posts("hook")]
        return sorted((each["event"], each["data"].get("event_id") or each["data"]["key"]) for each in alerts)

    eventually(lambda: len(posted()) >= 6 and receiver.posts("slack"))
    fresh = [("high_risk_signup", event["event_id"]) for event in new]
    assert posted() == [("attack_wave", "new"), ("confirmed_fraud", "s0"), *fresh]
    assert ["device new" in post.json["text"] for post in receiver.posts("slack")] == [True]
    assert [letter["error"]["code"] for letter in deployment.read("dead_letters", 6)] == ["stale_alert"] * 6
    assert watcher.metric("fraudstream_alert_deliveries_total", endpoint="webhook-1", result="stale") == 6

    assert deployment.run("dead-letters", "replay", "--code", "stale_alert").returncode == 0
    eventually(lambda: len(posted()) == 12)
    assert ("attack_wave", "old") in posted()


def test_the_alert_of_an_undo_is_as_old_as_the_undo():
    long_ago = "2020-01-01T00:00:00Z"
    decision = {"occurred_at": long_ago, "review": {"at": long_ago}, "withdrawal": {"at": "2026-01-01T00:00:00Z"}}
    assert happened_at(json.dumps({"data": decision}).encode()).year == 2026
