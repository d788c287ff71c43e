import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from scoring import PolicyInvalid, Settings
from scoring.model.document import MAX_MODEL_BYTES
from scoring.policy.in_force import local_policy
from tests.support.events import order
from tests.support.models import AMOUNT, LARGE_AND_REPEATED, model_document, model_policy, model_text, write_model

NOW = datetime.now(UTC)
TABLE = model_document()["tables"]["orders_card_1h"]


@pytest.fixture
def store_url(redis_url):
    return redis_url


def load(text=None, path="policy.yaml"):
    Path(path).write_text(text or model_policy())
    return local_policy(Settings.load(policy_file=path))


def with_amount(**changes):
    return model_text(features=[AMOUNT | changes], pairs=[])


def with_table(**changes):
    return model_text(tables={"orders_card_1h": TABLE | changes})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not valid JSON"),
        (model_text()[:300], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        (b"\x80\x04\x95pickle", "not UTF-8"),
        ("[]", "no model that this release"),
        ('{"trees": []}', "no model that this release"),
        (model_text(format="fraudstream-model/2"), "no model that this release"),
        (model_text() + " " * MAX_MODEL_BYTES, "a model may have up to 2000000 bytes"),
        (model_text(intercept=float("nan")), "intercept"),
        (model_text(features=[AMOUNT] * 201), "at most 200"),
        (model_text(cut_offs={"challenge": 2}), "cut_offs.challenge"),
        (model_text(event_types=["withdrawal"]), "declare that under `event_types`"),
        (model_text(tables={}), "not among its tables"),
        (model_text(pairs=[LARGE_AND_REPEATED | {"features": [0, 9]}]), "names a feature that it does not have"),
        (model_text(pairs=[LARGE_AND_REPEATED | {"rows": [0, 1]}]), "a row for each bin"),
        (model_text(pairs=[LARGE_AND_REPEATED | {"scores": [[0, 0]]}]), "must be 2 rows of 2"),
        (with_amount(scores=[0, 1]), "features.0: it has 2 scores for 4 bins"),
        (with_amount(scores=[0, 1, 1, 1e300]), "features.0.scores.3"),
        (with_amount(bins={"cuts": [2, 1]}), "cuts must rise"),
        (with_amount(bins={}), "needs `cuts` or `categories`"),
        (with_amount(source="eval"), "features.0.source"),
        (with_amount(name="amout"), "did you mean `amount`"),
        (with_amount(source="signal"), "a plugin which is not installed"),
        (with_amount(source="derived"), "unknown field `amount`"),
        (with_table(window="9999d"), "a window is from 1s to 400d"),
        (with_table(by="cart"), "did you mean `card`"),
        (with_table(events=["ordre"]), "did you mean `order`"),
        (with_table(when="true"), "has no `when`"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_broken_model_is_refused_with_its_cause(content, cause):
    Path("model.json").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(PolicyInvalid) as refusal:
        load("low_max: 30\n" + model_policy())
    (mistake,) = refusal.value.mistakes
    assert mistake.startswith("policy.yaml:2: the model model.json")
    assert cause in mistake


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("model: {file: absent.json}", "cannot be read: No such file"),
        ("model: model.json", "such as `{file: model.json}`"),
        ("model: {flie: model.json}", "did you mean `file`"),
        ("model: {file: model.json, block_at: 90}", "block_at"),
        ("rules: {A: {when: 'model.probabilty > 0.5', points: 1}}", "did you mean `model.probability`"),
        (
            "velocity: {a: {events: [order], by: ip, window: 1h, when: 'model.probability > 0.5'}}",
            "cannot read `model`",
        ),
    ],
)
def test_mistakes_in_the_policy(policy, cause):
    write_model()
    with pytest.raises(PolicyInvalid) as refusal:
        load(policy)
    assert cause in str(refusal.value)


def test_what_would_always_be_unknown_is_a_warning():
    (warning,) = load("rules: {A: {when: 'model.probability > 0.5', points: 1}}").warnings
    assert "the policy names none" in warning
    write_model(features=[AMOUNT | {"source": "rule", "name": "MINE"}], pairs=[])
    (warning,) = load().warnings
    assert "reads the rule MINE, which this policy lacks" in warning


def test_amounts_must_be_converted_as_they_were_in_training():
    write_model(training={"currencies": ["jpy"]})
    assert load(model_policy() + "usd_rates: {eur: 1.1}").warnings == []
    assert "amounts in jpy" in load(model_policy() + "usd_rates: {jpy: 0.007}").warnings[0]
    write_model(training={"currencies": ["usd"], "had_usd_rates": True})
    assert "no `usd_rates`" in load().warnings[0]


def test_the_file_is_found_beside_the_policy_however_it_was_saved():
    Path("risk").mkdir()
    write_model("risk")
    version = load(path="risk/policy.yaml").version
    for encoding in ("utf-8-sig", "utf-16"):
        Path("risk/model.json").write_text(json.dumps(model_document(), indent=2), encoding, newline="\r\n")
        assert load(path="risk/policy.yaml").version == version
    write_model("risk", intercept=-4)
    assert load(path="risk/policy.yaml").version != version


async def test_a_push_carries_its_model_and_a_rollback_brings_the_old_one_back(scorer, open_scorer):
    other, policies, seen = await open_scorer(), scorer.engine.policies, []
    for intercept in (-5, 0):
        await policies.push(model_policy(), "p.yaml", NOW, None, None, model_text=model_text(intercept=intercept))
        seen.append((await other.last(order(len(seen)))).model)
    for _ in range(2):
        await policies.roll_back(None, NOW, None)
        seen.append((await other.last(order(len(seen)))).model)
    first, second, restored, none = seen
    assert (restored, none) == (first, None)
    assert first.version != second.version and first.probability < second.probability


async def test_a_push_can_enforce_the_model_of_the_policy_file(open_scorer):
    write_model(intercept=9)
    scorer = await open_scorer(model_policy(mode="shadow"))
    await scorer.engine.policies.push("model: {mode: enforce}", "p.yaml", NOW, None, None)
    assert (await scorer.last(order())).risk_summary.action == "BLOCK"


async def test_pushed_text_never_makes_a_process_read_a_file(scorer):
    write_model()
    with pytest.raises(PolicyInvalid, match="did not come with the policy"):
        await scorer.engine.policies.push(model_policy(), "p.yaml", NOW, None, None)
    assert await scorer.engine.policies.history() == []
