import json

import pytest

from tests.support.events import DAY, HOUR, charge, failed_intent, order, stripe_event
from tests.support.scorer import alerts, codes, verdict

BLOCKED = {"type": "blocked", "network_status": "not_sent_to_network"}


def declines(decision):
    return decision.velocity["failed_payments_user_1h"]


@pytest.mark.parametrize(
    ("outcome", "level", "fired", "raised"),
    [
        ({}, "normal", set(), []),
        ({"risk_level": "not_assessed"}, "not_assessed", set(), []),
        ({"risk_level": "unknown"}, "not_assessed", set(), []),
        ({"risk_level": "elevated"}, "elevated", {"RADAR_ELEVATED"}, ["review_required"]),
        ({"risk_level": "highest"}, "highest", {"RADAR_HIGHEST"}, ["high_risk_payment"]),
        ({**BLOCKED, "reason": "rule", "rule": "ssr_9"}, "highest", {"RADAR_BLOCKED"}, ["high_risk_payment"]),
        ({**BLOCKED, "reason": "rule", "rule": {"id": "ssr_9"}}, "highest", {"RADAR_BLOCKED"}, ["high_risk_payment"]),
        ({**BLOCKED, "reason": "low_probability_of_authorization"}, "normal", set(), []),
        ({"reason": "rule", "rule": "allow_regulars"}, "normal", set(), []),
        ({"network_status": "declined_by_network"}, "normal", {"NETWORK_DECLINED"}, []),
    ],
)
async def test_radar_sets_the_level(scorer, outcome, level, fired, raised):
    (result,) = await scorer.outcomes(charge(outcome=outcome))
    assert (result.decision.assessment.risk_level, codes(result.decision), alerts(result)) == (level, fired, raised)


async def test_a_decision_carries_what_stripe_said(scorer):
    event = charge(
        outcome={"risk_score": 31, "rule": "ssr_9", "network_status": "approved_by_network"}, account="acct_1"
    )
    event["data"]["object"]["payment_method_details"]["card"]["checks"] = {"cvc_check": "fail"}
    decision = await scorer.last(event)
    payment = decision.payment
    assert (payment.attempt_id, payment.payment_intent, payment.account) == ("ch_0", "pi_0", "acct_1")
    assert (payment.radar.rule, payment.radar.network_status) == ("ssr_9", "approved_by_network")
    assert (decision.assessment.source, decision.assessment.stripe_risk_score) == ("stripe_radar", 31)
    assert (payment.checks.cvc_check, codes(decision), decision.amount) == ("fail", {"CARD_CHECK_FAILED"}, 4200)


async def test_with_radar_switched_off_a_payment_is_not_assessed(open_scorer):
    decision = await (await open_scorer(disabled_families="radar")).last(charge(outcome={"risk_level": "highest"}))
    assert (decision.assessment.risk_level, verdict(decision)) == ("not_assessed", (0, "ALLOW"))


@pytest.mark.parametrize("step", [1, -1], ids=["charge first", "intent first"])
async def test_one_decline_counts_once_and_alerts_once(scorer, step):
    pair = [charge(failed=True, outcome={"risk_level": "highest"}), failed_intent(at=1)][::step]
    outcomes = [(await scorer.outcomes(event))[0] for event in pair]
    assert alerts(*outcomes) == ["high_risk_payment"]
    assert {each.decision.payment.attempt_id for each in outcomes} == {"ch_0"}
    assert verdict(outcomes[-1].decision) == (100, "BLOCK")
    assert declines(await scorer.last(order(0, 9))) == 1


async def test_an_intent_repeats_its_charge(scorer):
    first, second = await scorer.all(charge(failed=True, outcome={"risk_level": "elevated"}), failed_intent())
    assert (second.reasons, second.assessment) == (first.reasons, first.assessment)
    assert (second.event_id, second.payment.repeats) == ("evt_intent_0", "evt_charge_0")


async def test_when_both_events_earn_the_alert_the_first_raises_it(open_scorer):
    scorer = await open_scorer("rules: {ALWAYS: {events: [payment], when: 'true', points: 100}}")
    events = [failed_intent(), charge(failed=True), charge(failed=True, id="evt_told_again")]
    for _ in range(2):
        assert [alerts(each) for each in await scorer.outcomes(*events)] == [["high_risk_payment"], [], []]


async def test_failures_without_a_charge_are_separate_attempts(scorer):
    intent = {"id": "pi_0", "latest_charge": "ch_0", "metadata": {"user_id": "u0"}, "last_payment_error": {"code": "x"}}
    events = [stripe_event(f"evt_{n}", "payment_intent.payment_failed", intent, n) for n in (1, 2)]
    assert declines(await scorer.last(charge(failed=True), *events)) == 3


async def test_a_late_decline_counts_when_it_happened(scorer):
    late = [charge(n, n, failed=True) for n in range(3)]
    *_, then, now = await scorer.all(
        charge(9, 2 * DAY, failed=True), *late, order(0, 9), order(0, 2 * DAY, event_id="n")
    )
    assert (declines(then), declines(now)) == (3, 1)


async def test_connect_accounts_are_kept_apart(scorer):
    await scorer.all(*(charge(n, n, failed=True, account="acct_a") for n in range(3)))
    orders = [order(0, 9, event_id=f"o-{account}", stripe_account=account) for account in ("acct_a", "acct_b", None)]
    assert [declines(each) for each in await scorer.all(*orders)] == [3, 0, 0]


@pytest.mark.parametrize(("environment", "counted"), [("prod", 0), ("staging", 0), ("dev", 3)])
async def test_test_mode_touches_live_counts_only_in_dev(open_scorer, environment, counted):
    scorer = await open_scorer(environment=environment)
    *_, test, live = await scorer.all(*(charge(n, n, failed=True, livemode=False) for n in range(3)), order(0, 9))
    assert (test.payment.livemode, declines(test), declines(live)) == (False, 3, counted)


@pytest.mark.parametrize("batched", [True, False])
async def test_a_payment_gains_its_orders_ip_and_device(scorer, batched):
    placed, paid = order(0, device_fingerprint="d"), charge(metadata={"order_id": "order-0"})
    elsewhere = charge(1, metadata={"order_id": "order-0"}, account="acct_a")
    if not batched:
        await scorer.all(placed)
    *_, joined, apart = await scorer.all(placed, paid, elsewhere)
    assert (joined.ip_address, joined.device_fingerprint, joined.user_id) == (placed["ip_address"], "d", "u0")
    assert apart.ip_address is None


async def test_each_connect_account_joins_its_own_order(scorer):
    await scorer.all(*(order(n, order_id="1001", stripe_account=f"acct_{n}") for n in range(8)))
    assert (await scorer.last(charge(metadata={"order_id": "1001"}, account="acct_0"))).user_id == "u0"


@pytest.mark.parametrize(("shared", "first_blocked"), [("user", 5), ("inbox", 5), ("ip", 7), ("order", 7)])
async def test_card_testing_blocks_by_account_inbox_or_ip(scorer, shared, first_blocked):
    await scorer.all(*(order(n, ip_address="73.1.1.1") for n in range(8)))
    events = []
    for n in range(8):
        tie = {"user": {"user_id": "u0"}, "ip": {"ip_address": "73.1.1.1"}, "order": {"order_id": f"order-{n}"}}
        events.append(charge(n, n, True, f"card-{n}", {"user_id": f"u{n}"} | tie.get(shared, {})))
        events[-1]["data"]["object"]["receipt_email"] = f"kim+{n}@gmail.com" if shared == "inbox" else None
    blocked = [
        each.risk_summary.action == "BLOCK" and "CARD_TESTING" in codes(each) for each in await scorer.all(*events)
    ]
    assert blocked == [n >= first_blocked for n in range(1, 9)]


async def test_retrying_one_card_or_many_slowly_is_not_card_testing(scorer):
    retries = [charge(n, n, failed=True) for n in range(10)]
    slowly = [charge(n, n * 9 * HOUR, True, f"card-{n}") for n in range(10, 20)]
    assert {each.risk_summary.action for each in await scorer.all(*retries, *slowly)} == {"ALLOW"}


async def test_the_card_that_works_after_testing_is_blocked_too(scorer):
    def saved(n):
        error = {"code": "card_declined", "payment_method": {"card": {"fingerprint": f"card-{n}"}}}
        subject = {"id": f"seti_{n}", "customer": "cus_1", "last_setup_error": error}
        return stripe_event(f"evt_{n}", "setup_intent.setup_failed", subject, n)

    (*_, success) = await scorer.outcomes(*map(saved, range(5)), charge(9, 9, metadata={"user_id": "cus_1"}))
    assert codes(success.decision) == {"CARD_TESTING"}
    assert json.loads(success.revisions[0].alerts[0])["data"]["event_id"] == "evt_charge_9"
