import asyncio

import pytest

from schemas import EventRejected, read_event
from scoring.store.records import record_key
from tests.support.events import DAY, HOUR, START, address, charge, feedback, order, paid_intent, referred, signup
from tests.support.scorer import alerts, codes

FRAUD_TABLES = """
velocity:
  by_device: {events: [signup], by: device_fingerprint, window: 30d, fraud: count}
  by_site: {events: [signup], by: site, window: 30d, fraud: count}
"""


@pytest.fixture(autouse=True)
def after_the_events(clock):
    clock.now = START + 2 * DAY


def judged(target, label="fraud", batch="b1", at=DAY, **fields):
    return feedback(target, label, at, verdict_batch_id=batch, **fields)


def undone(target, batch="b1", at=DAY + HOUR, **fields):
    return feedback(target, None, at, event_id=f"undo-{batch}-{target}", withdraws_batch_id=batch, **fields)


def content(decision):
    return decision.model_dump(exclude={"revision", "decision_id", "decided_at", "withdrawal"})


def on_device(count, first=0):
    return [signup(n, n, device_fingerprint="d") for n in range(first, first + count)]


async def latest(scorer, event_id):
    ((*_, decision),) = await scorer.engine.archive.revisions(event_id)
    return decision


@pytest.mark.parametrize(
    ("event", "label", "raised"),
    [
        (referred(0), "fraud", ["fraud_cleared"]),
        (referred(0, email="kim@mailinator.com"), "legit", []),
        (charge(0, outcome={"risk_level": "elevated"}), "fraud", ["fraud_cleared"]),
    ],
)
async def test_a_withdrawal_brings_back_the_engines_own_decision(scorer, event, label, raised):
    first = await scorer.last(event)
    verdict, undo = await scorer.outcomes(judged(first.event_id, label), undone(first.event_id, reviewer="ana"))
    assert (verdict.decision.review.batch_id, content(undo.decision), alerts(undo)) == ("b1", content(first), raised)
    assert (undo.decision.revision, undo.decision.withdrawal.reviewer) == (3, "ana")
    assert await scorer.engine.labels.of("user", "u0") == []
    assert (await scorer.last(feedback(first.event_id, "legit", HOUR))).withdrawal is None


async def test_a_withdrawal_brings_back_an_earlier_review_and_its_labels(scorer):
    before = await scorer.last(signup(0), feedback("s0", "fraud", HOUR, reviewer="sam", entities=["email"]))
    labels = await scorer.engine.labels.of("email", address(0))
    *_, undo = await scorer.outcomes(judged("s0", "legit"), undone("s0"))
    assert (content(undo.decision), alerts(undo)) == (content(before), ["confirmed_fraud"])
    assert await scorer.engine.labels.of("email", address(0)) == labels != []
    assert await scorer.engine.labels.of("user", "u0") == []


async def test_batches_are_undone_from_the_last_to_the_first(scorer):
    first = await scorer.last(signup(0))
    too_early = undone("s0", seen_revision=3)
    *_, refused = await scorer.outcomes(judged("s0"), judged("s0", "legit", "b2", DAY + 1), too_early)
    second, replayed = await scorer.outcomes(undone("s0", "b2"), too_early)
    assert (refused.ignored.kind, second.decision.review.batch_id, replayed.decision) == ("superseded", "b1", None)
    assert [label.batch_id for label in await scorer.engine.labels.of("user", "u0")] == ["b1"]
    assert content(await scorer.last(undone("s0", seen_revision=4))) == content(first)
    assert await scorer.engine.labels.of("user", "u0") == []


async def test_a_replay_publishes_the_same_bytes_and_changes_nothing(open_scorer):
    scorer = await open_scorer(FRAUD_TABLES)
    topic = [*on_device(1), feedback("s0", "legit", HOUR), judged("s0"), undone("s0")]
    published = [outcome.revisions for outcome in await scorer.outcomes(*topic)]
    for n, (event, revisions) in enumerate(zip(topic, published, strict=True), 1):
        replayed, probe = await scorer.outcomes(event, signup(n, 2 * DAY, device_fingerprint="d"))
        assert (replayed.revisions, await scorer.engine.labels.of("device", "d")) == (revisions, [])
        assert (probe.decision.velocity["by_device"], probe.decision.velocity["by_site"]) == (0, 0)


async def test_a_verdict_that_arrives_after_its_undo_changes_nothing(scorer):
    await scorer.all(signup(0), judged("s1"), undone("s0"))
    late, waited = await scorer.outcomes(judged("s0"), signup(1))
    assert (late.ignored.kind, waited.decision.review) == ("superseded", None)


async def test_a_worker_that_repeats_verdicts_during_their_undo_leaves_no_label(open_scorer):
    api, worker = await open_scorer(), await open_scorer()
    ids = [f"s{n}" for n in range(20)]
    await api.all(*on_device(20), *map(judged, ids))
    await asyncio.gather(*(each for id_ in ids for each in (api.all(undone(id_)), worker.all(*[judged(id_)] * 3))))
    assert await api.engine.labels.of("device", "d") == []


async def test_a_colleagues_later_review_is_left_alone(scorer):
    *_, undo = await scorer.outcomes(signup(0), judged("s0"), feedback("s0", "fraud", DAY + 1), undone("s0"))
    assert (undo.ignored.kind, len(await scorer.engine.labels.of("user", "u0"))) == ("superseded", 1)


async def test_labels_that_were_lifted_before_or_after_the_batch_stay_lifted(scorer, clock):
    labels = scorer.engine.labels
    await scorer.all(*on_device(1), feedback("s0", "fraud", HOUR))
    await labels.lift("device", "d")
    await scorer.all(judged("s0", at=2 * DAY + 1))
    assert len(await labels.of("device", "d")) == 1
    await labels.lift("user", "u0")
    await scorer.all(undone("s0"), feedback("s0", "fraud", HOUR), judged("s0", at=2 * DAY + 1))
    assert (await labels.of("device", "d"), await labels.of("user", "u0")) == ([], [])
    assert len(await labels.of("email", address(0))) == 1


async def test_a_large_batch_displaces_no_other_label(scorer):
    await scorer.all(*on_device(110), *(feedback(f"s{n}", "fraud", HOUR + n) for n in range(49)))
    await scorer.all(*(judged(f"s{n}") for n in range(45, 109)), feedback("s109", "fraud", DAY + 1))
    await scorer.all(*(undone(f"s{n}") for n in range(45, 109)))
    held = {label.event_id for label in await scorer.engine.labels.of("device", "d")}
    assert held == {f"s{n}" for n in (*range(49), 109)}


async def test_many_batches_keep_a_bounded_number_of_labels_and_some_each(scorer):
    await scorer.all(*on_device(250), *(judged(f"s{n}", batch=f"b{n // 50}", at=DAY + n // 50) for n in range(250)))
    batches = [label.batch_id for label in await scorer.engine.labels.of("device", "d")]
    assert [batches.count(f"b{n}") for n in range(5)] == [40] * 5


async def test_a_repeat_of_a_large_batch_does_not_label_a_lifted_entity_again(scorer):
    verdicts = [judged(f"s{n}") for n in range(55)]
    await scorer.all(*on_device(55), *verdicts)
    await scorer.engine.labels.lift("device", "d")
    await scorer.all(*verdicts)
    assert await scorer.engine.labels.of("device", "d") == []


async def test_tables_of_known_fraud_follow_an_undo_and_a_review_dated_before_it(open_scorer):
    scorer = await open_scorer(FRAUD_TABLES)

    async def counts(n, *steps):
        velocity = (await scorer.last(*steps, signup(n, DAY + n * HOUR, device_fingerprint="d"))).velocity
        return velocity["by_device"], velocity["by_site"]

    assert await counts(3, *on_device(3), feedback("s0", "fraud", HOUR)) == (1, 1)
    assert await counts(4, judged("s0", "legit"), judged("s1"), judged("s2")) == (2, 2)
    assert await counts(5, undone("s0"), undone("s1"), undone("s2"), judged("s1")) == (1, 1)
    assert await counts(6, feedback("s1", "fraud", 2 * HOUR)) == (2, 2)


@pytest.mark.parametrize("has_expired", [False, True])
async def test_an_undo_reaches_the_other_event_of_a_payment(scorer, has_expired):
    engine, verdict = scorer.engine, judged("evt_intent_0", "legit")
    before = await scorer.last(charge(0), paid_intent(0), feedback("evt_charge_0", "fraud", HOUR))
    if has_expired:
        await engine.store.command("DEL", record_key(engine.archive.ref("payment", "evt_charge_0")))
    labels = await engine.labels.of("card", "card-a")
    await scorer.all(verdict)
    assert await engine.labels.of("card", "card-a") == []
    undo, _ = await scorer.outcomes(undone("evt_intent_0"), verdict)
    assert await engine.labels.of("card", "card-a") == labels != []
    if not has_expired:
        assert content(undo.revisions[0].decision) == content(await latest(scorer, "evt_charge_0")) == content(before)


async def test_an_undo_keeps_what_was_learnt_under_the_verdict(scorer):
    session = {"id": "cs_1", "payment_intent": "pi_0", "metadata": {"user_id": "u7"}}
    checkout = charge(0) | {"id": "evt_cs", "type": "checkout.session.completed", "data": {"object": session}}
    await scorer.all(signup(7), feedback("s7", "fraud", 1))
    first, _, linked = await scorer.all(charge(0, HOUR, metadata={}), judged("evt_charge_0", "legit"), checkout)
    restored = await scorer.last(undone("evt_charge_0", seen_revision=2))
    assert [each.risk_summary.action for each in (first, linked, restored)] == ["ALLOW", "ALLOW", "BLOCK"]
    assert restored.assessment.should_block


async def test_of_two_verdicts_on_one_revision_only_one_is_applied(open_scorer):
    scorers = [await open_scorer(), await open_scorer()]
    await scorers[0].all(*(signup(n) for n in range(10)))
    for n in range(10):
        verdicts = [feedback(f"s{n}", label, seen_revision=1) for label in ("fraud", "legit")]
        for _ in ("in the API", "in the worker"):
            decisions = await asyncio.gather(*(each.last(one) for each, one in zip(scorers, verdicts, strict=True)))
            assert [each.revision for each in decisions if each] == [2]


async def test_a_review_of_the_other_event_of_a_payment_makes_a_page_stale(scorer, clock):
    await scorer.all(charge(0), paid_intent(0), feedback("evt_charge_0", "fraud", HOUR))
    assert await scorer.last(feedback("evt_intent_0", "legit", target_seen_at=clock.now - 1)) is None
    assert await scorer.last(feedback("evt_intent_0", "legit", DAY + 1, target_seen_at=clock.now + 1))


async def test_the_labels_behind_a_decision_name_their_verdict(scorer):
    await scorer.all(*on_device(1), feedback("s0", "fraud", reviewer="sam"))
    blocked = await scorer.last(order(5, 2 * DAY, user_id="u0", device_fingerprint="d", stripe_account="acct_1"))
    await scorer.all(feedback("o5", "legit", 2 * DAY))
    behind = await scorer.engine.labels.behind(blocked)
    assert codes(blocked) >= {"FRAUD_ACCOUNT", "LINKED_TO_FRAUD"}
    assert {(each.kind, each.value, each.label.event_id, each.ref) for each in behind} == {
        (kind, value, "s0", scorer.engine.archive.ref("signup", "s0"))
        for kind, value in [("user", "u0"), ("device", "d")]
    }
    for each in behind:
        await scorer.engine.labels.lift(each.kind, each.value, each.stripe_account, each.livemode)
    assert await scorer.engine.labels.behind(blocked) == []


async def test_the_labels_behind_a_payment_are_those_of_its_connect_account(scorer):
    await scorer.all(charge(0, account="acct_1", metadata={}), feedback("evt_charge_0", "fraud"))
    same, other = await scorer.all(charge(1, account="acct_1"), charge(2))
    assert [(each.kind, each.stripe_account) for each in await scorer.engine.labels.behind(same)] == [
        ("card", "acct_1")
    ]
    assert await scorer.engine.labels.behind(other) == []


@pytest.mark.parametrize("fields", [{"withdraws_batch_id": "b1"}, {"seen_revision": "latest"}, {"seen_revision": 0}])
def test_feedback_that_could_be_misapplied_is_refused(fields):
    with pytest.raises(EventRejected) as refusal:
        read_event(feedback("s0", "fraud", **fields))
    assert refusal.value.code == "invalid_field"
