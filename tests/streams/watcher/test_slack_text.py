import json
from datetime import UTC, datetime

import pytest

from schemas.alerts import AttackWave, AttackWaveAlert, DailyDigest, DailyDigestAlert, DecisionAlert, OpenReview
from scoring import Engine, Settings
from streams.watcher.delivery.slack_text import message
from tests.support.watching import flagged

NOW = datetime(2026, 3, 2, 9, tzinfo=UTC)
NASTY = "<!channel> & <https://evil.example|pay>\nforged"
TAMED = "&lt;!channel&gt; &amp; &lt;https[:]//evil.example|pay&gt; forged"


def wave(**fields):
    facts = {"dimension": "device", "key": "d", "count": 11, "top_reasons": {"CARD_TESTING": 11}, "accounts": []}
    data = AttackWave(window_start=NOW, window_end=NOW, **facts | fields)
    return AttackWaveAlert(alert_id="w", timestamp=NOW, data=data).model_dump_json().encode()


@pytest.fixture
async def decision(redis_url):
    async with Engine.open(Settings.load(offline=True, redis_url=redis_url, environment="dev")) as engine:
        return await engine.score(flagged(1))


def high_risk(decision):
    return (
        DecisionAlert(alert_id="h", timestamp=NOW, event="high_risk_signup", data=decision).model_dump_json().encode()
    )


def test_each_kind_is_one_line_and_users_text_stays_text(decision):
    review = OpenReview(event_id=NASTY, event_type="order", kind="order", score=40, decided_at=NOW)
    digest = DailyDigest(open_reviews=3, by_kind={"order": 3}, oldest=[review])
    alerts = [
        high_risk(decision.model_copy(update={"user_id": NASTY, "reasons": decision.reasons[:1]})),
        wave(key=NASTY, accounts=list("abcdefg"), livemode=False),
        DailyDigestAlert(alert_id="d", timestamp=NOW, data=digest).model_dump_json().encode(),
        json.dumps({"alert_id": "x", "event": NASTY}).encode(),
    ]
    assert message(alerts).split("\n") == [
        f"High risk signup: signup s1 · BLOCK, score {decision.risk_summary.score} · "
        f"{TAMED}, bbb.1x@mailinator.com, 73.40.1.9 · DISPOSABLE_DOMAIN",
        f"Attack wave: 11 flagged events on device {TAMED} (test mode) · since 2026-03-02 09:00 UTC · "
        "11 CARD_TESTING · accounts a, b, c, d, e and 2 more",
        f"Daily digest: 3 open reviews · 3 order · oldest: order {TAMED}",
        f"{TAMED}: alert x",
    ]


def test_a_flood_is_a_short_summary_that_still_shows_its_wave(decision):
    lines = message([high_risk(decision)] * 400 + [wave(key="x" * 5000)]).split("\n")
    assert lines[0] == "401 alerts: 400 high_risk_signup, 1 attack_wave"
    assert lines[1].startswith("Attack wave: ")
    assert lines[-1] == "… and 396 more"
    assert sum(map(len, lines)) < 3000


def test_a_surge_names_its_cohort_as_text():
    cohort = {"name": "coupons", "traits": {"metadata.coupon": NASTY}, "count": 9, "expected": 0.1, "window_s": 900}
    text = message([wave(key="cohort:coupons", cohort=cohort | {"let_in": []})])
    assert text.startswith(f"Attack wave: 11 flagged in a surge of coupons {TAMED}, and 0 let in before")
