import json

import pytest
from jsonschema import Draft202012Validator

from schemas import read_event
from scoring import Engine, Settings
from tests.support.events import charge, feedback, order, referred, signup
from tests.support.processes import fraudstream


@pytest.fixture(scope="module")
def validators():
    return {name: Draft202012Validator(document) for name, document in json.loads(fraudstream("schema").stdout).items()}


def test_every_document_is_a_json_schema(validators):
    assert {"signup", "order", "payment_failed", "feedback", "decision", "alert", "dead_letter"} <= validators.keys()
    for validator in validators.values():
        Draft202012Validator.check_schema(validator.schema)


async def test_real_decisions_and_alerts_validate(validators):
    story = [
        signup(0, email="x@mailinator.com", scores={"ip": 90}, metadata={"plan": "pro"}),
        referred(1),
        order(2),
        charge(3, outcome={"risk_level": "highest"}),
        {"type": "payment_failed", "user_id": "u4"},
        feedback("s1", "fraud"),
    ]
    async with Engine.open(Settings.load(offline=True)) as engine:
        revisions = [outcome.revisions[-1] for outcome in await engine.process([read_event(e) for e in story])]
    alerts = [json.loads(alert) for revision in revisions for alert in revision.alerts]
    assert {"high_risk_signup", "high_risk_payment", "confirmed_fraud"} <= {alert["event"] for alert in alerts}
    for alert in alerts:
        validators["alert"].validate(alert)
    for revision in revisions:
        validators["decision"].validate(json.loads(revision.raw))
    assert not validators["decision"].is_valid(json.loads(revisions[0].raw) | {"risk_summary": {"score": 101}})


@pytest.mark.parametrize(
    ("event", "required"), [(referred(), "email"), (order(), "order_id"), (feedback("s", "legit"), "label")]
)
def test_an_input_validates_until_it_lacks_a_required_field(validators, event, required):
    tidy = event | {"occurred_at": "2026-03-02T09:00:00Z"}
    validators[event["type"]].validate(tidy)
    del tidy[required]
    assert not validators[event["type"]].is_valid(tidy)


def test_one_schema_into_a_folder(tmp_path, validators):
    assert fraudstream("schema", "order", "--out", "out").returncode == 0
    assert json.loads((tmp_path / "out/order.schema.json").read_text()) == validators["order"].schema


def test_an_unknown_name_lists_the_known_ones():
    done = fraudstream("schema", "refund")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "signup, order" in done.stderr
