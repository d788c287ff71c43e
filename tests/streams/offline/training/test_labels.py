"""Which events become examples."""

from datetime import timedelta

import pytest

from schemas import Feedback
from scoring import Settings
from scoring.policy.in_force import local_policy
from streams.offline.training.candidates import candidates_for
from streams.offline.training.labels import examples_in
from streams.offline.training.options import CannotTrain, TrainingOptions
from tests.support.events import DAY, feedback, order, signup
from tests.support.training import history_of, moment


def labelled(fraud=40, legit=120, unlabelled=0, **fields):
    """One an hour, the fraud first."""
    labels = ["fraud"] * fraud + ["legit"] * legit + [None] * unlabelled
    return [order(n, n * 3600, label=label, **fields) for n, label in enumerate(labels)]


def examples(events, **options):
    chosen = TrainingOptions(**options)
    return examples_in(history_of(events, chosen), chosen)


def reviews(found):
    return [
        (s.event.target_event_id, s.event.label, s.event.occurred_at.isoformat())
        for s in found.steps
        if isinstance(s.event, Feedback)
    ]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (labelled(fraud=29), "at least 30 events known as fraud and 100 known as honest.* has 29 and 120$"),
        (labelled(legit=99), "has 40 and 99$"),
        (labelled(0, 0, 200), "--map label=COLUMN"),
        (labelled(40, 5, 200), "200 have no label; --honest-after 30d"),
        (labelled(40, 0) + [signup(n, n, label="legit") for n in range(120)], "of the same types"),
        (labelled(occurred_at=None), "--map occurred_at=COLUMN"),
    ],
)
def test_a_history_that_cannot_teach_is_refused_with_what_it_lacks(events, expected):
    with pytest.raises(CannotTrain, match=expected):
        examples(events)


def test_unlabelled_events_are_counted_but_no_examples():
    found = examples(labelled(unlabelled=50))
    assert (len(found.labels), found.unlabelled, sum(bool(step.identity) for step in found.steps)) == (160, 50, 210)


def test_mature_events_count_as_honest_and_younger_ones_as_nothing():
    found = examples([*labelled(40, 0, 200), order(240, 240 * 3600, label="fraud")], honest_after=timedelta(days=2))
    assert (found.honest, found.assumed_honest, found.unlabelled) == (153, 153, 48)
    assert ("order", "o240") not in found.labels


def test_fraud_without_a_later_time_of_its_own_gets_the_delay():
    events = labelled()
    events[0]["labelled_at"] = moment(0)
    events[1]["labelled_at"] = moment(DAY)
    found = reviews(examples([*events, feedback("o2", "fraud", at=2 * DAY)], label_delay=timedelta(days=3)))
    assert found[:4] == [
        ("o1", "fraud", moment(DAY)),
        ("o2", "fraud", moment(2 * DAY)),
        ("o0", "fraud", moment(3 * DAY)),
        ("o3", "fraud", moment(3 * DAY + 3 * 3600)),
    ]
    assert len(found) == 40


def test_feedback_labels_its_target_and_is_replayed_unless_it_changes_nothing():
    verdicts = [
        feedback("o160", "fraud", 8 * DAY),
        feedback("o160", "legit", 9 * DAY),
        feedback("o161", "legit", 9 * DAY),
    ]
    found = examples(labelled(unlabelled=2) + verdicts)
    assert (found.labels["order", "o160"], found.labels["order", "o161"]) == ("legit", "legit")
    assert [each[:2] for each in reviews(found) if each[0] in ("o160", "o161")] == [
        ("o160", "fraud"),
        ("o160", "legit"),
    ]


def test_a_verdict_that_was_withdrawn_labels_nothing():
    verdicts = [
        feedback("o160", "legit", 8 * DAY),
        feedback("o160", "fraud", 9 * DAY, verdict_batch_id="b1"),
        feedback("o160", None, 10 * DAY, withdraws_batch_id="b1"),
    ]
    assert examples(labelled(unlabelled=1) + verdicts).labels["order", "o160"] == "legit"


def entities(added, **fields):
    candidates = candidates_for(examples(labelled(**fields)), added, local_policy(Settings.load()))
    return {table["by"] for table in candidates.tables.values()}


def test_tables_are_made_for_the_entities_that_the_file_has_and_those_named():
    bare = {"email": None, "ip_address": None, "metadata": {"shop_id": 7}}
    assert entities((), **bare) == {"account"}
    assert entities(("user_id", "Shop ID", "billing_country"), card_fingerprint="a", **bare) == {
        *("account", "card_fingerprint", "metadata.shop_id", "billing_country")
    }


@pytest.mark.parametrize(("name", "expected"), [("metadata.shpo", "did you mean 'metadata.shop'"), ("card", "'card'")])
def test_an_entity_that_no_event_has_is_refused(name, expected):
    with pytest.raises(CannotTrain, match=f"--entity: no labelled event has.*{expected}"):
        entities((name,), metadata={"shop": "a"})
