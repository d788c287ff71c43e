"""Scores of the hand-made model in `tests.support.models`, whose docstring has its arithmetic."""

import json
import math

import pytest

from tests.support.events import START, charge, order, paid_intent, signup
from tests.support.lookup_servers import lookup_servers
from tests.support.models import AMOUNT, CARD_ORDERS, model_policy, write_model
from tests.support.scorer import codes, verdict

QUIET = "disabled_families: [buyer, cards]\n"
RULE = {
    "source": "rule",
    "name": "DISPOSABLE_DOMAIN",
    "words": "throwaway",
    "bins": {"cuts": [1]},
    "scores": [0, -1, 2],
}


@pytest.fixture
def store_url(redis_url):
    """The arithmetic is the same on a cluster."""
    return redis_url


def large(n, at=0):
    return order(n, at, amount=100_000, card_fingerprint="a", metadata={"channel": "Phone"})


def log_odds(decision):
    return pytest.approx(math.log(decision.model.probability / (1 - decision.model.probability)), abs=1e-4)


def factors(decision):
    return [(factor.feature, factor.value, factor.contribution) for factor in decision.model.factors]


async def test_the_probability_becomes_points_at_the_cut_offs(open_scorer):
    write_model()
    scorer = await open_scorer(model_policy() + QUIET)
    small, first, _, third = await scorer.all(order(9, card_fingerprint="b"), *map(large, range(3)))
    assert [log_odds(each) for each in (small, first, third)] == [-5.75, -0.75, 2.5]
    assert [verdict(each) for each in (small, first, third)] == [(0, "ALLOW"), (40, "CHALLENGE"), (80, "BLOCK")]
    assert third.reasons[0].message == (
        "The model puts the chance of fraud at 92.4%, mostly for: the amount; orders by this card in the last hour"
    )
    assert third.velocity["model.orders_card_1h"] == 3


async def test_factors_are_largest_first_and_share_a_pair_evenly(open_scorer):
    write_model()
    third = await (await open_scorer(model_policy())).last(*map(large, range(3)))
    assert factors(third) == [
        ("the amount", 100_000, 3.5),
        ("orders by this card in the last hour", 3, 2.5),
        ("the channel", "phone", 1.5),
    ]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"amount": 0}, [("the amount", 0, -0.5), ("orders by this card in the last hour", None, 0.3)]),
        ({"amount": None}, [("orders by this card in the last hour", None, 0.3)]),
        ({"amount": None, "card_fingerprint": "undefined"}, [("orders by this card in the last hour", None, 0.3)]),
    ],
)
async def test_a_missing_value_is_not_zero(open_scorer, fields, expected):
    write_model()
    assert factors(await (await open_scorer(model_policy())).last(order(**fields))) == expected


async def test_a_value_of_another_kind_than_in_training_is_missing(open_scorer):
    write_model(features=[AMOUNT | {"name": "metadata.n", "scores": [0.25, 1, 1, 1]}], pairs=[])
    scorer = await open_scorer(model_policy())
    values = ["many", "nan", "1e999", [1], {"a": 1}, True, "12"]
    decided = await scorer.all(*(order(n, metadata={"n": value}) for n, value in enumerate(values)))
    assert [log_odds(each) for each in decided] == [-4.75] * 6 + [-4]


async def test_only_the_types_that_it_was_trained_on_are_scored(open_scorer):
    write_model(intercept=5)
    scorer = await open_scorer(model_policy() + "rules: {MINE: {when: 'model.probability > 0.5', points: 7}}")
    (outcome,) = await scorer.outcomes(signup(1))
    assert "model" not in json.loads(outcome.revisions[0].raw)
    assert verdict(outcome.decision) == (0, "ALLOW")
    assert codes(await scorer.last(order())) == {"MODEL_RISK", "MINE"}


async def test_an_intent_has_the_score_of_its_charge(open_scorer):
    write_model(event_types=["payment"])
    first, second = await (await open_scorer(model_policy())).all(charge(), paid_intent())
    assert first.model and second.model == first.model


@pytest.mark.parametrize(
    ("policy", "reasons", "shadow"),
    [
        (model_policy(mode="shadow"), [], ["MODEL_RISK"]),
        (model_policy() + "rules: {MODEL_RISK: {mode: shadow}}", [], ["MODEL_RISK"]),
        (model_policy(mode="shadow") + "rules: {MODEL_RISK: {mode: off}}", [], []),
        (model_policy(challenge_at=0.4), [], []),
        (model_policy() + "defaults: 1", ["MODEL_RISK"], []),
    ],
)
async def test_the_policy_says_what_the_score_does(open_scorer, policy, reasons, shadow):
    write_model()
    decision = await (await open_scorer(policy)).last(large(0))
    assert log_odds(decision) == -0.75
    assert ([each.code for each in decision.reasons], [each.code for each in decision.shadow]) == (reasons, shadow)


async def test_a_model_that_is_off_is_not_even_read(open_scorer):
    decision = await (await open_scorer(model_policy(mode="off"))).last(large(0))
    assert (decision.model, "model.orders_card_1h" in decision.velocity) == (None, False)


async def test_without_a_block_cut_off_it_only_challenges_unless_the_policy_sets_one(open_scorer):
    write_model(cut_offs={"challenge": 0.2}, intercept=9)
    assert verdict(await (await open_scorer(model_policy())).last(order(0))) == (40, "CHALLENGE")
    assert verdict(await (await open_scorer(model_policy(block_at=0.9))).last(order(1))) == (80, "BLOCK")


async def test_conditions_read_the_probability(open_scorer):
    write_model()
    rule = "rules: {AT_STAKE: {when: 'model.probability * event.amount > 30000', points: 7}}"
    scorer = await open_scorer(model_policy(mode="shadow") + rule)
    assert [codes(each) for each in await scorer.all(order(1), large(0))] == [set(), {"AT_STAKE"}]


@pytest.mark.parametrize("mode", ["enforce", "shadow", "off"])
async def test_a_rule_is_a_feature_in_any_mode(open_scorer, mode):
    write_model(features=[RULE], pairs=[])
    scorer = await open_scorer(model_policy() + f"rules: {{DISPOSABLE_DOMAIN: {{mode: {mode}}}}}")
    plain, throwaway = await scorer.all(order(0), order(1, email="x@mailinator.com"))
    assert (log_odds(plain), log_odds(throwaway)) == (-6, -3)
    shown = {"enforce": (1, 0), "shadow": (0, 1), "off": (0, 0)}
    assert (len(throwaway.reasons), len(throwaway.shadow)) == shown[mode]


async def test_a_users_own_rule_and_table_of_the_same_names_stand(open_scorer):
    write_model()
    own = """
velocity: {orders_card_1h: {events: [order], by: user_id, window: 1d}}
rules: {MODEL_RISK: {when: 'velocity.orders_card_1h == 1', points: 3}}
"""
    third = await (await open_scorer(model_policy(mode="shadow") + QUIET + own)).last(*map(large, range(3)))
    assert (log_odds(third), verdict(third)) == (2.5, (3, "ALLOW"))


async def test_a_late_look_up_is_missing_at_first_and_scored_in_the_next_revision(open_scorer):
    age = {"source": "signal", "name": "domain_age_days", "words": "age", "bins": {"cuts": [30]}, "scores": [0, 4, -1]}
    write_model(features=[age, CARD_ORDERS], pairs=[])
    with lookup_servers() as servers:
        servers.add_domain("fresh-shop.com", age_days=5, now=START)
        servers.hold()
        scorer = await open_scorer(model_policy(), offline=False, lookup_budget_ms=1, **servers.settings())
        first = await scorer.last(order(email="kim@fresh-shop.com", card_fingerprint="a"))
        servers.release()
        (second,) = await scorer.engine.enrich([first.enrichment.job_id])
    assert (log_odds(first), log_odds(second.decision)) == (-5.25, -1.25)


async def test_a_model_does_not_score_an_event_that_its_tables_never_counted(open_scorer):
    write_model(intercept=9)
    with lookup_servers() as servers:
        servers.add_domain("old-firm.com")
        servers.hold()
        online = {"offline": False, "lookup_budget_ms": 1} | servers.settings()
        first = await (await open_scorer(**online)).last(order(email="kim@old-firm.com"))
        servers.release()
        (second,) = await (await open_scorer(model_policy(), **online)).engine.enrich([first.enrichment.job_id])
    assert (second.decision.revision, second.decision.model, codes(second.decision)) == (2, None, set())
