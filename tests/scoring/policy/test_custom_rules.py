import pytest
from prometheus_client import REGISTRY

from tests.support.events import DAY, charge, order, referred, signup
from tests.support.scorer import alerts, codes, verdict

CLOUD = "159.65.10.20"


def custom(when, more=""):
    return f"rules:\n  MINE:\n    points: 40\n    when: |\n      {when}\n{more}"


def failures(cause):
    return REGISTRY.get_sample_value("fraudstream_rule_failures_total", {"code": "MINE", "cause": cause}) or 0


@pytest.mark.parametrize(
    ("when", "matching", "other"),
    [
        ("event.amount > 5000 && event.currency == 'usd'", order(0, amount=5001), order(1)),
        ("event.metadata.plan == 'pro'", signup(0, metadata={"plan": "pro"}), signup(1, metadata={"plan": "free"})),
        (
            "metadata['gift card'] && size(metadata.items) > 1",
            order(0, metadata={"gift card": True, "items": [1, 2]}),
            order(1),
        ),
        ("'coupon' in event.metadata", order(0, metadata={"coupon": "x", "n": 2**70}), order(1)),
        ("signals.is_alias", signup(0, email="kim+x@gmail.com"), signup(1)),
        ("event.referral.kind == 'customer'", referred(0), signup(1)),
        ("event.radar.risk_score >= 60", charge(0, outcome={"risk_score": 60}), charge(1)),
        ("event.type == 'signup' && !has(event.phone)", signup(0), signup(1, phone="+12025550123")),
        ("event.user_agent.lowerAscii().contains('acme')", signup(0, user_agent="Acme/8"), signup(1, user_agent="x")),
        ("event.email_domain in lists.rivals", signup(0, email="a@mail.rival.co.uk"), signup(1)),
        ("lists.rivals.exists(d, event.email.endsWith(d))", signup(0, email="a@rival.co.uk"), signup(1)),
        ("event.occurred_at.getHours() == 9", signup(0), signup(1, 3600)),
    ],
)
async def test_a_condition_reads_the_event_and_what_is_known_of_it(open_scorer, when, matching, other):
    scorer = await open_scorer(custom(when, "lists: {rivals: [rival.co.uk]}"))
    assert [codes(each) for each in await scorer.all(matching, other)] == [{"MINE"}, set()]


@pytest.mark.parametrize(
    "when",
    [
        "!signals.mx_found",
        "signals.mx_found != true",
        "signals.domain_age_days < 30",
        "event.phone != '1'",
        "!(metadata.plan in ['pro'])",
        "velocity.signups_device_24h < 5",
    ],
)
async def test_an_unknown_value_never_matches(open_scorer, when):
    before = failures("unknown_value")
    assert codes(await (await open_scorer(custom(when))).last(signup(metadata={"plan": None}))) == set()
    assert failures("unknown_value") == before + 1


async def test_a_rule_that_fails_on_one_event_stops_nothing(open_scorer):
    before = failures("error")
    scorer = await open_scorer(custom("100 / metadata.n > 1"))
    events = [
        signup(n, email=f"{'abc'[n]}@mailinator.com", metadata={"n": value}) for n, value in enumerate([0, "x", 2])
    ]
    assert [each.risk_summary.score for each in await scorer.all(*events)] == [90, 90, 100]
    assert failures("error") == before + 2


@pytest.mark.parametrize("when", ["metadata.id in lists.ids", "metadata.id in lists['i' + 'ds'] + []"])
async def test_a_long_list_is_searched_by_kind_and_value(open_scorer, when):
    scorer = await open_scorer(custom(when, f"lists: {{ids: {[*range(1, 500), 'ab', 2**70]}}}"))
    matches = [
        (1, True),
        (499.0, True),
        ("ab", True),
        (2**70, True),
        (500, False),
        ("1", False),
        (True, False),
        ([1], False),
    ]
    decided = await scorer.all(*(signup(n, metadata={"id": value}) for n, (value, _) in enumerate(matches)))
    assert ["MINE" in codes(each) for each in decided] == [expected for _, expected in matches]


async def test_filter_and_map_start_afresh_after_an_error(open_scorer):
    scorer = await open_scorer(custom("metadata.all.filter(n, 6 / n > 1).map(n, n * 2) == [2, 6]"))
    decided = await scorer.all(signup(0, metadata={"all": [1, 3, 0]}), signup(1, metadata={"all": [1, 6, 3]}))
    assert [codes(each) for each in decided] == [set(), {"MINE"}]


async def test_custom_tables_count_by_any_field_and_serve_other_event_types(open_scorer):
    tables = """
velocity:
  spend: {events: [order], by: user_id, window: 90d, sum: amount}
  tips: {events: [order], by: user_id, window: 90d, sum: metadata.tip}
  buyers: {events: order, by: metadata.shop.id, window: 7d, distinct: user_id}
"""
    scorer = await open_scorer(custom("event.type == 'payment' && velocity.spend > 8000", tables))
    orders = [
        order(0, 0, metadata={"shop": {"id": 7}, "tip": "1.5"}),
        order(1, DAY, metadata={"shop": {"id": "7"}}),
        order(0, 89 * DAY, event_id="again", metadata={"tip": "none"}),
    ]
    *decided, paid = await scorer.all(*orders, charge(0, 89 * DAY))
    values = [tuple(each.velocity[name] for name in ("spend", "tips", "buyers")) for each in decided]
    assert values == [(4200, 1.5, 1), (4200, 0, 2), (8400, 1.5, None)]
    assert codes(paid) == {"MINE"}


@pytest.mark.parametrize(
    ("mode", "score", "shadow"), [("enforce", 90, []), ("shadow", 0, ["DISPOSABLE_DOMAIN"]), ("off", 0, [])]
)
async def test_a_built_in_rule_has_every_mode(open_scorer, mode, score, shadow):
    scorer = await open_scorer(f"rules: {{DISPOSABLE_DOMAIN: {{mode: {mode}}}}}")
    (outcome,) = await scorer.outcomes(signup(email="kim@mailinator.com"))
    assert (outcome.decision.risk_summary.score, [each.code for each in outcome.decision.shadow]) == (score, shadow)
    assert bool(alerts(outcome)) == (mode == "enforce")
    assert outcome.decision.signals.is_disposable


async def test_a_rule_in_shadow_does_not_silence_its_fallback(open_scorer):
    scorer = await open_scorer("rules: {SEQUENTIAL_PATTERN: {mode: shadow}}")
    last = await scorer.last(*(signup(n, n, email=f"promo.hunter{17 + n}@gmail.com") for n in range(8)))
    assert [each.code for each in last.shadow] == ["SEQUENTIAL_PATTERN"]
    assert "NUMBER_SUFFIX_PATTERN" in codes(last)


async def test_a_condition_narrows_a_built_in_rule(open_scorer):
    scorer = await open_scorer("rules: {DATACENTER_IP: {when: '!has(metadata.sso)', message: From a cloud}}")
    plain, exempt = await scorer.all(signup(0, ip_address=CLOUD), signup(1, ip_address=CLOUD, metadata={"sso": 1}))
    assert ([each.message for each in plain.reasons], codes(exempt)) == (["From a cloud"], set())


async def test_negative_points_lower_a_score_but_not_below_zero(open_scorer):
    scorer = await open_scorer("rules: {REGULAR: {when: 'true', points: -20}}")
    assert [verdict(each)[0] for each in await scorer.all(signup(0, ip_address=CLOUD), signup(1))] == [10, 0]
