"""From a history to a model, and back into the engine."""

import asyncio
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from scoring import Engine, Settings
from scoring.model.model import Model
from streams.offline.backtest.history import load_history
from streams.offline.files.options import FileOptions
from streams.offline.simulation import simulate
from streams.offline.training import wording
from streams.offline.training.model_file import text_of
from tests.support.events import DAY, charge, dispute, paid_intent, signup, with_fields
from tests.support.training import orders, trained_on

START = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shoppers")


@pytest.fixture(scope="module")
def shoppers(folder):
    """Trained on a sample of the honest events, so the others were only counted."""
    events = simulate(3, 1200, scenario="shoppers", per_day=40, fraud_share=0.1, start=START)
    return trained_on(events, folder / "history.jsonl", entities=("shop",), most_honest=500)


class Served:
    """Notes what the policy's model read of each event, and what it made of that."""

    def __init__(self, model):
        self.model, self.values, self.probabilities = model, {}, {}

    def needs_decision(self, event):
        return True

    def observe(self, facts, decision):
        self.values[decision.event_id] = self.model.values_of(facts)
        self.probabilities[decision.event_id] = decision.model.probability


def value_in(data, row, column):
    if np.isnan(value := data.values[row, column]):
        return None
    return data.categories[column][int(value)] if data.features[column].is_category else value


def test_training_and_serving_compute_the_same_features_and_probability(shoppers, folder, redis_url):
    """Serving reads the saved file, on a shared store, in other batches, and decides every event."""
    document, report, data, fitted = shoppers
    Path("model.json").write_text(text_of(document))
    Path("policy.yaml").write_text("model: {file: model.json}")
    served = Served(Model.parse(Path("model.json").read_text()))
    events = [step.event for step in load_history(folder / "history.jsonl", FileOptions()).steps]

    async def serve():
        settings = Settings.load(offline=True, redis_url=redis_url, hash_secret="s", policy_file="policy.yaml")
        async with Engine.open(settings, observer=served) as engine:
            for start in range(0, len(events), 37):
                await engine.process(events[start : start + 37])

    asyncio.run(serve())
    assert (len(served.values), len(data) - report.fraud, served.model.version) == (1200, 500, report.version)
    columns = [[each.key for each in data.features].index(feature.key) for feature in document.features]
    for number, (_, event_id) in enumerate(data.identities):
        assert served.values[event_id] == [value_in(data, number, column) for column in columns], event_id
    assert {"table", "spend_ratio", "number", "category", "rule"} <= {each.source for each in document.features}
    assert any("fraud" in table for table in document.tables.values()) and document.pairs

    in_training = 1 / (1 + np.exp(-fitted.log_odds(data)))
    assert [served.probabilities[event_id] for _, event_id in data.identities] == pytest.approx(in_training, rel=1e-3)


def test_it_beats_the_rules_and_keeps_only_some_tables(shoppers):
    report = shoppers.report
    part = report.validation
    assert part.beats_policy and part.model.auc > 0.75 > part.policy.auc
    assert 0 < report.tables < 0.7 * report.candidate_tables
    assert (report.fraud + report.honest, report.suspects) == (1200, [])
    assert [row.honest_rate <= 0.005 for row in part.cut_offs if row.action] == [True]


def test_the_validation_part_is_the_latest(shoppers):
    part, data = shoppers.report.validation, shoppers.data
    assert data.is_fraud[data.at_s >= part.starts_at.timestamp()].sum() == part.fraud
    assert 0.2 <= part.fraud / shoppers.report.fraud <= 0.5


def test_probabilities_allow_for_the_honest_events_that_the_sample_left_out(shoppers):
    chances = 1 / (1 + np.exp(-shoppers.fitted.log_odds(shoppers.data)))
    assert np.average(chances, weights=shoppers.data.weights) == pytest.approx(shoppers.report.fraud / 1200, rel=0.3)


def test_a_label_is_seen_only_from_its_time():
    events = orders(250, share=0.2)
    for event in events:
        event["metadata"]["shop"] = "the only one"
    first_fraud = next(event for event in events if event["label"] == "fraud")
    known_at = datetime.fromisoformat(first_fraud["occurred_at"]) + timedelta(days=2)
    first_fraud["labelled_at"] = known_at.isoformat()
    _, report, data, _ = trained_on(events, entities=("metadata.shop",), label_delay=timedelta(days=100))
    (column,) = [n for n, each in enumerate(data.features) if "fraud_count_by_metadata.shop" in each.key.name]
    assert data.values[:, column].tolist() == (data.at_s > known_at.timestamp()).tolist()
    assert "after a delay of 100 days" in report.notes[0]


def test_labels_that_nothing_explains_do_not_beat_the_policy():
    events, rng = orders(), random.Random(1)
    report = trained_on([event | {"label": rng.choice(["fraud", *["legit"] * 5])} for event in events]).report
    assert not report.validation.beats_policy
    assert "The model does not beat the policy in force" in wording.verdict(report)


def test_odd_text_in_the_metadata_gives_a_model_that_loads():
    events = orders(250, share=0.2)
    for event in events:
        odd = "İ" * 200 if event["amount"] > 5000 else "\ud800<b>\x00"
        event["metadata"] = {"": odd, "a.b": 1, "k" * 300: 2, "deep": {"er": {"still": 1}, "list": [1]}}
    document = trained_on(events).document
    assert "metadata." in {feature.name for feature in Model.parse(text_of(document)).document.features}


def test_stripes_disputes_are_labels_and_an_attempt_is_one_example():
    rng, events = random.Random(0), [signup(n, n) for n in range(3)]
    for n in range(220):
        at, is_fraud = n * 9000, n % 5 == 0
        paid = charge(n, at, card=f"card {n}", metadata={"user_id": f"u{n}"})
        events += [with_fields(paid, amount=rng.randrange(3000, 9000) + 4000 * is_fraud), paid_intent(n, at + 1)]
        events += [dispute(n, at + 2 * DAY)] if is_fraud else []
    document, report, data, _ = trained_on(events, honest_after=timedelta(0))
    assert (document.event_types, report.fraud, report.honest) == (["payment"], 44, 176)
    assert {event_id for _, event_id in data.identities} == {f"evt_charge_{n}" for n in range(220)}
    assert "These types have too few labels, and get no score: signup." in report.notes
