"""A real watcher, fed with real decisions."""

import json
from datetime import datetime

from tests.support.events import DAY, HOUR, START, charge, failed_intent, feedback, order, referred, signup
from tests.support.ports import free_port
from tests.support.processes import eventually
from tests.support.watching import (
    ATTACKER,
    THROWAWAY,
    card_test,
    decide,
    flagged,
    own_topic,
    wave_records,
    waves,
    with_engine,
)


def by_key(found):
    keys = [(wave["dimension"], wave["key"]) for wave in found]
    assert len(keys) == len(set(keys))
    return dict(zip(keys, found, strict=True))


def test_each_kind_of_key_raises_one_wave(deployment, receiver):
    events = [
        *(card_test(n, at=HOUR - 12 + n) for n in range(30)),  # The flagged ones straddle the end of a window.
        *(flagged(100 + n, n, ip_address=f"2001:db8:1:2::{n + 1:x}") for n in range(11)),
        *(flagged(200 + n, n, ip_address=f"198.51.100.{n + 1}") for n in range(11)),
        *(flagged(300 + n, n, device_fingerprint="farm") for n in range(11)),
        *(flagged(400 + n, n, email=f"same+{n}@{THROWAWAY}") for n in range(11)),
        *(referred(500 + n, n, by=f"u{500 + n}") for n in range(11)),
        *(flagged(600 + n, n, device_fingerprint="at-the-limit") for n in range(10)),
        *(flagged(700 + n, n * 360, device_fingerprint="too-slow") for n in range(25)),
    ]
    decisions = decide(deployment, events)
    deployment.produce("decisions", decisions[::2], partition=0)
    deployment.produce("decisions", [b"garbage", None, *decisions[1::2]], partition=1)
    receiver.replies["broken"] = 400
    urls = ",".join(f"{receiver.url(name)}#attack_wave" for name in ("waves", "broken"))
    watcher = deployment.start("watcher", WEBHOOK_URLS=urls, ALERT_MAX_AGE_S=0)

    found = by_key(waves(deployment))
    assert set(found) == {
        ("ip", ATTACKER),
        ("ip", "2001:db8:1:2::/64"),
        ("subnet", "198.51.100.0/24"),
        ("device", "farm"),
        ("email", f"same@{THROWAWAY}"),
        ("referrals", "all"),
    }
    device = found["device", "farm"]
    assert (device["count"], device["top_reasons"]["DISPOSABLE_DOMAIN"]) == (11, 11)
    assert datetime.fromisoformat(device["window_start"]).timestamp() == START
    assert datetime.fromisoformat(device["window_end"]).timestamp() == START + HOUR
    assert json.loads(decisions[0])["risk_summary"]["action"] == "ALLOW"
    assert set(found["ip", ATTACKER]["accounts"]) == {f"tester-{n}" for n in range(30)}
    assert set(found["referrals", "all"]["accounts"]) == {f"u{500 + n}" for n in range(11)}
    assert watcher.metric("fraudstream_attack_waves_total") == 6
    shown = with_engine(deployment, lambda engine: engine.waves.recent(10))
    assert {"device", "email", "referrals"} <= {alert.data.dimension for alert in shown}

    codes = sorted(letter["error"]["code"] for letter in deployment.read("dead_letters", 8))
    assert codes == ["delivery_failed"] * 6 + ["not_a_decision"] * 2
    raised = sorted(wave_records(deployment))
    receiver.replies.clear()
    assert deployment.run("dead-letters", "replay", "--code", "delivery_failed").returncode == 0
    for name in ("broken", "waves"):
        assert sorted(post.body for post in receiver.wait_for(name, 6, status=200)) == raised
    eventually(lambda: watcher.metric("fraudstream_alert_deliveries_total", endpoint="webhook-1", result="repeat") == 6)


def test_what_counts_and_what_is_kept_apart(embedded_deployment):
    deployment = embedded_deployment
    deployment.env |= {"WAVE_IP_LIMIT": 3, "WAVE_DEVICE_LIMIT": 3}

    def risky(n, ip, **envelope):
        metadata = {"user_id": f"u{n}", "ip_address": ip}
        return charge(n, n, failed=True, metadata=metadata, outcome={"risk_level": "highest"}, **envelope)

    def banned(n, **fields):
        return order(n, n, email=f"x{n}@{THROWAWAY}", device_fingerprint="shop", **fields)

    events = [
        *(event for n in range(3) for event in (risky(n, "192.0.2.1"), failed_intent(n, n + 1, user=f"u{n}"))),
        *(risky(10 + n, "198.51.100.1") for n in range(3)),
        *(risky(20 + n, "198.51.100.1", livemode=False) for n in range(4)),
        *(risky(30 + n, "198.51.100.1", account="acct_1") for n in range(4)),
        *(banned(40 + n) for n in range(3)),
        *(banned(50 + n, stripe_account="acct_2") for n in range(4)),
        *(flagged(60 + n, device_fingerprint="reviewed") for n in range(3)),
        feedback("s60", "fraud"),
        *(flagged(70 + n, device_fingerprint="forgotten") for n in range(4)),
        *(flagged(80 + n, device_fingerprint="enriched") for n in range(3)),
        signup(83, device_fingerprint="elsewhere"),
    ]
    *decisions, allowed = map(json.loads, decide(deployment, events))
    with_engine(deployment, lambda engine: engine.forget(user_id="u70"))
    assert [each["risk_summary"]["level"] for each in decisions[:6] if each["ip_address"] == "192.0.2.1"] == [
        "HIGH"
    ] * 6
    allowed["device_fingerprint"] = "enriched"
    deployment.produce("decisions", [*decisions, *decisions, allowed])
    deployment.start("watcher")

    assert sorted(
        (w["key"], w["count"], w["livemode"], w["stripe_account"], *sorted(w["accounts"])) for w in waves(deployment)
    ) == [
        ("198.51.100.1", 4, False, None, "u20", "u21", "u22", "u23"),
        ("198.51.100.1", 4, True, "acct_1", "u30", "u31", "u32", "u33"),
        ("shop", 4, True, "acct_2", "u50", "u51", "u52", "u53"),
    ]

    revised = allowed | {"revision": 2, "risk_summary": {"score": 100, "level": "HIGH", "action": "BLOCK"}}
    with_engine(deployment, lambda engine: engine.forget(user_id="u80"))
    deployment.produce("decisions", [revised])
    (alert,) = deployment.read("alerts", where=lambda alert: alert["data"].get("key") == "enriched")
    assert (alert["data"]["count"], sorted(alert["data"]["accounts"])) == (4, ["u81", "u82", "u83"])


def test_a_placeholder_is_neither_the_key_of_a_wave_nor_one_of_its_accounts(embedded_deployment):
    deployment, cloudflare = embedded_deployment, "104.16.1.1"
    strangers = [flagged(n, n, device_fingerprint="undefined", ip_address=cloudflare) for n in range(11)]
    guests = [flagged(20 + n, n, device_fingerprint="farm", user_id="guest") for n in range(11)]
    deployment.produce("decisions", decide(deployment, strangers + guests))
    deployment.start("watcher")
    (wave,) = waves(deployment)
    assert (wave["key"], set(wave["accounts"])) == ("farm", {guest["email"] for guest in guests})


def test_counts_and_waves_survive_a_kill(deployment):
    deployment.env |= {"WAVE_DEVICE_LIMIT": 3, "KAFKA_SESSION_TIMEOUT_S": 3}
    counted = decide(deployment, [flagged(n, n, device_fingerprint="counted") for n in range(4)])
    raised = decide(deployment, [flagged(10 + n, n, device_fingerprint="raised") for n in range(8)])
    next_day = decide(deployment, [flagged(20 + n, DAY + n, device_fingerprint="raised") for n in range(4)])
    deployment.produce("decisions", counted[:3] + raised[:4])
    first = deployment.start("watcher")
    assert [wave["key"] for wave in waves(deployment)] == ["raised"]
    first.kill()

    deployment.produce("decisions", counted[3:] + raised + next_day)
    deployment.start("watcher")
    found = sorted((wave["key"], wave["count"], wave["window_start"][:10]) for wave in waves(deployment))
    assert found == [("counted", 4, "2026-03-02"), ("raised", 4, "2026-03-02"), ("raised", 4, "2026-03-03")]
    assert len({json.loads(raw)["alert_id"] for raw in wave_records(deployment)}) == 3


def test_old_windows_leave_memory_and_the_changelog_even_after_a_restart(embedded_deployment):
    deployment = embedded_deployment
    deployment.env |= {"WAVE_WINDOW_S": 1}
    deployment.produce("decisions", decide(deployment, [flagged(n, n, device_fingerprint="d") for n in range(5)]))
    first = deployment.start("watcher")
    assert waves(deployment) == []
    assert first.metric("fraudstream_wave_windows", dimension="device") == 5
    assert first.stop() == 0

    second = deployment.start("watcher", WAVE_MEMORY_S=2)

    def changelog():
        return {
            record.key(): record.value() for record in deployment.records(own_topic(deployment, "device-changelog"))
        }

    eventually(lambda: list(changelog().values()) == [None] * 5)
    assert second.metric("fraudstream_wave_windows") == 0


def test_a_watcher_needs_a_store(embedded_deployment):
    done = embedded_deployment.run("watcher", "--port", free_port(), REDIS_URL="")
    assert done.returncode == 2
    assert "REDIS_URL is not set" in done.stderr
