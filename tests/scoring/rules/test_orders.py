import pytest

from tests.support.events import HOUR, MINUTE, START, address, charge, order, signup
from tests.support.scorer import REORDER, alerts, codes, verdict

CLOUD, PRIVATE_RELAY, GERMAN_HOME = "159.65.10.20", "172.224.226.1", "91.10.20.30"


def decline(n, at, **fields):
    return {"type": "payment_failed", "event_id": f"d{n}", "user_id": "u0", "occurred_at": START + at, **fields}


async def test_the_sixth_order_in_an_hour_from_an_ip_asks_for_review(scorer):
    *_, fifth, sixth = await scorer.all(*(order(n, n * MINUTE, ip_address="73.1.1.1") for n in range(6)))
    assert fifth.assessment.risk_level == "normal"
    assert codes(sixth) == {"ORDER_IP_VELOCITY"}
    assert dict(sixth.assessment) == {
        "risk_level": "elevated",
        "source": "internal",
        "should_block": False,
        "should_review": True,
        "stripe_risk_score": None,
    }


async def test_the_eleventh_order_in_a_day_counts_every_spelling_of_an_inbox(scorer):
    *_, tenth, eleventh = await scorer.all(*(order(n, n * HOUR, email=f"kim+{n}@gmail.com") for n in range(11)))
    assert (codes(tenth), codes(eleventh)) == (set(), {"ORDER_EMAIL_VELOCITY"})


async def test_failed_payments_count_from_stripe_and_elsewhere_for_an_hour(scorer):
    events = [charge(0, 0, failed=True), decline(1, 10), order(0, 20), decline(2, 30)]
    later = [order(0, at, event_id=f"at{at}") for at in (25, 40, HOUR + 1)]
    orders = [each for each in await scorer.all(*events, *later) if each.event_type == "order"]
    assert [each.velocity["failed_payments_user_1h"] for each in orders] == [2, 2, 3, 2]
    assert [bool(codes(each) - REORDER) for each in orders] == [False, False, True, False]


@pytest.mark.parametrize(
    ("fields", "fires"),
    [
        ({"ip_address": GERMAN_HOME}, True),
        ({"ip_address": GERMAN_HOME, "billing_country": "de"}, False),
        ({"ip_country": "FR"}, True),
        ({"ip_address": GERMAN_HOME, "ip_country": "US"}, False),
        ({"ip_address": CLOUD, "billing_country": "JP"}, False),
        ({"ip_address": PRIVATE_RELAY, "billing_country": "JP"}, False),
        ({"ip_address": "10.0.0.1", "billing_country": "JP"}, False),
        ({"ip_address": GERMAN_HOME, "billing_country": ""}, False),
    ],
)
async def test_countries_differ_only_when_both_are_known(scorer, fields, fires):
    assert ("GEO_COUNTRY_MISMATCH" in codes(await scorer.last(order(**fields)))) == fires


async def test_the_order_checks_together_never_block(scorer):
    orders = [order(0, 10 + n, event_id=f"o{n}", billing_country="DE") for n in range(11)]
    last = await scorer.last(*(decline(n, n) for n in range(3)), *orders)
    assert len(codes(last) - REORDER) == 4
    assert (*verdict(last), last.capped) == (70, "CHALLENGE", {"order_checks": 70, "challenge_only": 70})


async def test_a_high_risk_country_blocks(open_scorer):
    scorer = await open_scorer("high_risk_countries: [NO, aq]")
    outcomes = await scorer.outcomes(order(0, billing_country="no"), order(1))
    assert [each.decision.assessment.should_block for each in outcomes] == [True, False]
    assert alerts(*outcomes) == ["high_risk_order"]


async def test_a_household_may_share_a_device_but_a_crowd_may_not(scorer):
    decisions = await scorer.all(*(order(n, n * HOUR, device_fingerprint="d") for n in range(5)))
    assert ["SHARED_DEVICE" in codes(each) for each in decisions] == [False, False, True, True, True]
    assert [each.risk_summary.action for each in decisions] == ["ALLOW"] * 4 + ["CHALLENGE"]


async def test_accounts_that_only_signed_up_on_a_device_count_too(scorer):
    signups = [signup(n, n * HOUR, device_fingerprint="d") for n in range(3)]
    assert codes(await scorer.last(*signups, order(0, 9 * HOUR, device_fingerprint="d"))) == {"SHARED_DEVICE"}


async def test_an_instant_order_is_low_alone_but_outweighs_a_datacenter(scorer):
    _, instant, later, hosted = await scorer.all(
        signup(0), order(0, 5), order(0, 5 * MINUTE, event_id="later"), order(1, ip_address=CLOUD)
    )
    assert (codes(instant), codes(later) - REORDER, codes(hosted)) == ({"INSTANT_ORDER"}, set(), {"DATACENTER_IP"})
    assert hosted.risk_summary.score < instant.risk_summary.score
    assert instant.risk_summary.level == "LOW"


async def test_email_and_tri_risk_signals_apply_at_their_own_weights(scorer):
    throwaway, numbered, risky = await scorer.all(
        order(0, email="kim@mailinator.com"), order(1, email="kim1984@gmail.com"), order(2, scores={"ip": 90})
    )
    assert [verdict(each) for each in (throwaway, numbered, risky)] == [(40, "CHALLENGE"), (0, "ALLOW"), (75, "BLOCK")]


async def test_a_malformed_optional_email_is_a_warning(scorer):
    decision = await scorer.last(order(email=address(0).replace("@", "")))
    assert (verdict(decision), decision.email) == ((0, "ALLOW"), None)
    assert decision.warnings == ["email is not an email address, and was left out"]


@pytest.mark.parametrize(
    ("settings", "elevated", "highest"),
    [
        ({}, ("CHALLENGE", True), ("BLOCK", True)),
        ({"auto_block": False}, ("CHALLENGE", True), ("CHALLENGE", True)),
        ({"block_threshold": "elevated"}, ("BLOCK", True), ("BLOCK", True)),
        ({"review_threshold": "highest"}, ("ALLOW", False), ("BLOCK", True)),
        ({"disabled_families": "geo"}, ("ALLOW", False), ("ALLOW", False)),
    ],
)
async def test_thresholds_and_families_are_settings(open_scorer, settings, elevated, highest):
    scorer = await open_scorer(high_risk_countries="AQ", **settings)
    decisions = await scorer.all(order(0, billing_country="DE"), order(1, billing_country="AQ"))
    assert [(each.risk_summary.action, each.assessment.should_review) for each in decisions] == [elevated, highest]
    assert all(each.assessment.should_block == (each.risk_summary.action == "BLOCK") for each in decisions)


@pytest.mark.parametrize(("settings", "raised"), [({}, []), ({"review_alerts": "order,payment"}, ["review_required"])])
async def test_a_medium_order_alerts_only_by_a_setting(open_scorer, settings, raised):
    assert alerts(*await (await open_scorer(**settings)).outcomes(order(billing_country="DE"))) == raised


@pytest.mark.parametrize(
    ("scores", "average", "category", "points"),
    [
        ({"email": 50, "phone": 51}, 50, "LOW", 0),
        ({"phone": 51}, 51, "MEDIUM", 40),
        ({"email": 75}, 75, "MEDIUM", 40),
        ({"email": 76}, 76, "HIGH", 75),
        ({"email": 0, "ip": 74}, 37, "LOW", 0),
        ({"email": 0, "ip": 75}, 37, "MEDIUM", 40),
        ({"email": 0, "ip": 87}, 43, "MEDIUM", 40),
        ({"email": 0, "ip": 88}, 44, "HIGH", 75),
    ],
)
async def test_tri_risk_averages_then_lets_the_ip_raise_it(scorer, scores, average, category, points):
    for decision in await scorer.all(signup(0, scores=scores), order(1, scores=scores)):
        assert (decision.tri_risk.avg_score, decision.tri_risk.category) == (average, category)
        assert decision.risk_summary.score == points
