import json
from pathlib import Path

import pytest
from sklearn import metrics

from schemas import Decision
from scoring import Settings
from streams.offline.backtest.history import load_history
from streams.offline.backtest.replay import DecisionSummary, replay
from streams.offline.backtest.report import build_report
from streams.offline.files.options import FileOptions, FileUnreadable
from streams.offline.simulation import simulate
from tests.support.events import HOUR, START, charge, dispute, feedback, order, signup, stripe_event, with_fields


def history_of(*events):
    Path("history.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    return load_history(Path("history.jsonl"), FileOptions())


async def backtest(*events, policy=""):
    """The report, and each event's verdict by its id."""
    Path("policy.yaml").write_text(policy)
    history = history_of(*events)
    result = await replay(history, Settings.load(offline=True, policy_file="policy.yaml"))
    return build_report(history, result), {step.event.event_id: verdict for step, verdict in result.decided}


async def test_the_report_agrees_with_scikit_learn():
    events = list(simulate(3, 1500))
    for event in events[::5]:
        del event["label"]
    report, verdicts = await backtest(*events)
    labelled = [
        (event["label"] == "fraud", verdict)
        for event in events
        if "label" in event and (verdict := verdicts.get(event.get("event_id") or event["id"]))
    ]
    truth, stopped = [fraud for fraud, _ in labelled], [verdict.action != "ALLOW" for _, verdict in labelled]
    assert (report.events, report.labelled) == (len(verdicts), len(labelled))
    assert 0 < report.recall == metrics.recall_score(truth, stopped) < 1
    assert report.precision == metrics.precision_score(truth, stopped)
    assert report.false_positive_rate == metrics.confusion_matrix(truth, stopped, normalize="true")[0, 1]
    assert report.auc == pytest.approx(metrics.roc_auc_score(truth, [verdict.score for _, verdict in labelled]))


async def test_a_label_is_seen_from_its_time_on_and_never_changes_its_own_event():
    fraud = signup(0, label="fraud", labelled_at=START + HOUR)
    orders = [order(n, at, user_id="u0") for n, at in [(3, HOUR + 1), (2, HOUR), (1, HOUR - 1)]]
    report, verdicts = await backtest(*orders, fraud)
    actions = [(event_id, verdict.action) for event_id, verdict in verdicts.items()]
    assert actions == [("s0", "ALLOW"), ("o1", "ALLOW"), ("o2", "ALLOW"), ("o3", "BLOCK")]
    assert (report.recall, report.feedback_replayed) == (0, 1)


async def test_a_label_without_a_time_is_never_seen():
    peeking = (
        "rules:\n  PEEK: {events: [signup], when: 'event.metadata.is_fraud || event.metadata.seen', points: 100}\n"
    )
    fraud = signup(0, label="fraud", metadata={"is_fraud": True})
    _, verdicts = await backtest(fraud, order(0, HOUR), signup(1, 2 * HOUR, metadata={"seen": True}), policy=peeking)
    assert [verdict.score for verdict in verdicts.values()] == [0, 0, 100]


def test_a_label_dated_before_its_event_waits_for_it():
    steps = history_of(signup(0, HOUR, label="fraud", labelled_at=START)).steps
    assert [(step.event.type, step.event.occurred_at.timestamp()) for step in steps] == [
        ("signup", START + HOUR),
        ("feedback", START + HOUR),
    ]


async def test_feedback_and_disputes_in_the_file_label_the_first_decision():
    report, _ = await backtest(feedback("s0", "fraud", at=-HOUR), signup(0), charge(1, metadata={}), dispute(1))
    assert (report.events, report.fraud, report.recall, report.auc) == (2, 2, 0, None)


async def test_a_verdict_that_was_withdrawn_labels_nothing():
    verdicts = [feedback(target, "fraud", verdict_batch_id="b1") for target in ("s0", "s1")]
    report, _ = await backtest(signup(0), signup(1), *verdicts, feedback("s0", None, 10**6, withdraws_batch_id="b1"))
    assert (report.events, report.fraud) == (2, 1)


async def test_a_checkout_session_is_replayed_and_not_counted_as_an_event():
    session = {"id": "cs_0", "payment_intent": "pi_0", "client_reference_id": "u0"}
    linking = stripe_event("evt_session", "checkout.session.completed", session, 5)
    report, verdicts = await backtest(
        signup(0), feedback("s0", "fraud", at=1), linking, with_fields(charge(0, 10, metadata={}), customer="cus_0")
    )
    assert (report.events, report.errors, verdicts["evt_charge_0"].action) == (2, 0, "BLOCK")


async def test_each_rules_hits_by_label_shadow_included():
    shadow = "rules:\n  TRIAL: {events: [signup], when: 'event.user_id != \"u0\"', points: 100, mode: shadow}\n"
    events = [signup(0, email="x@mailinator.com", label="fraud"), signup(1, label=1), signup(2, label=0), signup(3)]
    report, _ = await backtest(*events, policy=shadow)
    trial = {"total": 3, "fraud": 1, "legit": 1, "unlabelled": 1, "mode": "shadow", "precision": 0.5}
    assert report.rules["TRIAL"].model_dump() == trial
    assert (report.rules["DISPOSABLE_DOMAIN"].fraud, report.rules["NEW_DOMAIN"].total) == (1, 0)
    assert (report.recall, report.blocked.recall, report.false_positive_rate) == (0.5, 0.5, 0)


async def test_what_was_left_out_or_assumed_is_reported():
    report, _ = await backtest(signup(0), signup(0), {}, {}, signup(1, occurred_at=None), signup(2, label="maybe"))
    assert (report.events, report.labelled, report.repeated, report.errors) == (3, 0, 1, 2)
    assert [(problem.first_line, problem.count) for problem in report.problems] == [(3, 2), (2, 1), (5, 1), (6, 1)]
    assert (report.recall, report.precision, report.auc, report.actions["ALLOW"].total) == (None, None, None, 3)


def test_a_file_with_nothing_to_decide_says_why():
    with pytest.raises(FileUnreadable, match="line 1: email is required"):
        history_of({})


async def test_a_backtest_and_a_worker_decide_alike(embedded_deployment):
    # One partition of one topic keeps the order, so the two topics take turns.
    simulated = list(simulate(5, 1200, kinds=["signup", "order"], fraud_share=0.4))
    turns = [
        (kind, [event for event in simulated[n * 200 : (n + 1) * 200] if event["type"] == kind])
        for n, kind in enumerate(["signup", "order"] * 3)
    ]
    _, verdicts = await backtest(*(event for _, events in turns for event in events))
    embedded_deployment.start("worker", "--offline")
    decisions = []
    for kind, events in turns:
        embedded_deployment.produce(f"{kind}s", events)
        decisions = [*map(Decision.model_validate, embedded_deployment.read("decisions", len(decisions) + len(events)))]
    assert {decision.event_id: DecisionSummary.of(decision) for decision in decisions} == verdicts
    assert len({code for verdict in verdicts.values() for code, _ in verdict.reasons}) >= 5
