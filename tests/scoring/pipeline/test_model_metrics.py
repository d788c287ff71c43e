from datetime import UTC, datetime

import pytest
from prometheus_client import REGISTRY

from tests.support.events import HOUR, START, charge, order, paid_intent, signup
from tests.support.models import TRAINING, model_policy, model_text, write_model


@pytest.fixture
def store_url(redis_url):
    return redis_url


@pytest.fixture(autouse=True)
async def no_earlier_model(scorer, clock):
    """The registry outlives a test, and a decision without a model empties it."""
    clock.now = START
    await scorer.all(signup(99))


def samples(name="", **labels):
    return [
        sample
        for family in REGISTRY.collect()
        for sample in family.samples
        if sample.name.startswith(f"fraudstream_model_{name}") and labels.items() <= sample.labels.items()
    ]


def by_bound(name, **labels):
    return {sample.labels["le"]: sample.value for sample in samples(name, **labels)}


async def test_each_score_counts_once_in_buckets_that_match_those_of_training(open_scorer):
    write_model()
    scorer = await open_scorer(model_policy())
    large = order(1, amount=100_000, card_fingerprint="b", metadata={"channel": "phone"})
    first, *_ = await scorer.all(order(card_fingerprint="a"), large, large, signup())
    await scorer.all(large)

    scored = by_bound("probability_bucket", version=first.model.version, phase="warm")
    assert list(scored.values()) == [0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2]
    del scored["+Inf"]
    assert by_bound("training_share", version=first.model.version) == dict(zip(scored, TRAINING["spread"], strict=True))


async def test_a_payment_counts_once_for_its_charge_and_its_intent(open_scorer):
    write_model(event_types=["payment"])
    scorer = await open_scorer(model_policy())
    assert (await scorer.last(charge(), paid_intent())).model
    assert by_bound("probability_bucket", phase="warm")["+Inf"] == 1


async def test_scores_from_the_warm_up_are_kept_apart(open_scorer, clock):
    write_model()
    scorer = await open_scorer(model_policy(warm_up=None))
    early = await scorer.last(order())
    assert [sample.value for sample in samples("warm_at")] == [early.model.warm_at.timestamp()]
    assert [by_bound("probability_bucket", phase=phase)["+Inf"] for phase in ("warming", "warm")] == [1, 0]

    clock.now += 2 * HOUR
    await scorer.all(order(1, 2 * HOUR))
    assert [sample.value for sample in samples("warm_at")] == [0]
    assert [by_bound("probability_bucket", phase=phase)["+Inf"] for phase in ("warming", "warm")] == [1, 1]


async def test_only_the_model_in_force_has_series(scorer):
    for n, intercept in enumerate((-5, -4)):
        text = model_text(intercept=intercept)
        await scorer.engine.policies.push(model_policy(), "a file", datetime.now(UTC), "ana", None, model_text=text)
        decision = await scorer.last(order(n))
        assert {sample.labels["version"] for sample in samples()} == {decision.model.version}

    await scorer.engine.policies.push("", "a file", datetime.now(UTC), "ana", None)
    await scorer.all(order(2))
    assert not samples()
