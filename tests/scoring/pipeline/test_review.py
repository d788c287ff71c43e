import asyncio

import pytest

from scoring.store.records import id_digest, record_key
from scoring.store.waiting import waiting_key
from tests.support.events import (
    DAY,
    HOUR,
    START,
    address,
    charge,
    dispute,
    failed_intent,
    feedback,
    order,
    paid_intent,
    referred,
    signup,
    stripe_event,
    with_fields,
)
from tests.support.scorer import REORDER, alerts, codes, verdict


async def test_a_review_sets_the_action_and_nothing_else(scorer):
    first, second = await scorer.all(
        referred(email="kim@mailinator.com"), feedback("s0", "legit", reviewer="sam", note="called them")
    )
    assert (second.revision, verdict(second), second.referral.status) == (2, (90, "ALLOW"), "credited")
    assert (second.reasons, second.risk_summary.level) == (first.reasons, "HIGH")
    assert (second.review.label, second.review.reviewer, second.review.note) == ("legit", "sam", "called them")
    assert second.decision_id != first.decision_id


async def test_confirmed_fraud_blocks_the_account_and_marks_what_it_used_until_cleared(scorer):
    def probes(round_):
        return [
            order(5, 2 * DAY, event_id=f"account{round_}", user_id="u0"),
            order(6, 2 * DAY, event_id=f"device{round_}", device_fingerprint="d"),
            order(7, 2 * DAY, event_id=f"inbox{round_}", email=address(0).replace(".", "", 1)),
            order(8, 2 * DAY, event_id=f"ip{round_}", ip_address=signup(0)["ip_address"]),
        ]

    _, confirmed = await scorer.outcomes(referred(0, device_fingerprint="d"), feedback("s0", "fraud"))
    assert (alerts(confirmed), confirmed.decision.referral.status) == (["confirmed_fraud"], "rejected")
    assert [(each.risk_summary.action, codes(each)) for each in await scorer.all(*probes(1))] == [
        ("BLOCK", {"FRAUD_ACCOUNT"}),
        ("CHALLENGE", {"LINKED_TO_FRAUD"}),
        ("CHALLENGE", {"LINKED_TO_FRAUD"}),
        ("ALLOW", set()),
    ]
    (cleared,) = await scorer.outcomes(feedback("s0", "legit", 3 * DAY))
    assert (alerts(cleared), cleared.decision.revision) == (["fraud_cleared"], 3)
    assert [codes(each) - REORDER for each in await scorer.all(*probes(2))] == [set()] * 4


async def test_clearing_one_event_leaves_the_marks_of_another(scorer):
    await scorer.all(
        *(signup(n, device_fingerprint="d") for n in (0, 1)), feedback("s0", "fraud"), feedback("s1", "fraud")
    )
    assert "LINKED_TO_FRAUD" in codes(
        await scorer.last(feedback("s0", "legit", 2 * DAY), order(2, device_fingerprint="d"))
    )


async def test_redelivered_feedback_repeats_its_bytes_and_undoes_nothing(scorer, clock):
    _, first, _ = await scorer.outcomes(signup(), feedback("s0", "fraud"), feedback("s0", "legit", 2 * DAY))
    clock.now += 60
    again, later, event_again = await scorer.outcomes(feedback("s0", "fraud"), order(0, 3 * DAY), signup())
    assert again.revisions == first.revisions
    assert codes(later.decision) == set()
    assert [each.decision.revision for each in event_again.revisions] == [1]


async def test_the_later_review_stands_whichever_comes_first(scorer):
    *_, older, probe = await scorer.outcomes(
        signup(), feedback("s0", "legit", 2 * DAY), feedback("s0", "fraud"), order()
    )
    assert older.ignored.kind == "superseded"
    assert "FRAUD_ACCOUNT" not in codes(probe.decision)


async def test_racing_reviews_each_get_a_revision_and_the_latest_stands(scorer, open_scorer):
    await scorer.all(signup())
    other = await open_scorer()
    reviews = [feedback("s0", "legit" if n % 2 else "fraud", DAY + n) for n in range(10)]
    await asyncio.gather(*((other if n % 3 else scorer).outcomes(review) for n, review in enumerate(reviews)))
    (revisions,) = await scorer.engine.archive.revisions("s0")
    assert [each.revision for each in revisions] == list(range(1, len(revisions) + 1))
    assert revisions[-1].review.at.timestamp() == reviews[-1]["occurred_at"]
    assert codes(await scorer.last(order(0, 2 * DAY))) == set()


async def test_feedback_waits_for_its_target_and_then_rides_with_it(scorer):
    early, repeated, target, later = await scorer.outcomes(*[feedback("s0", "fraud")] * 2, signup(), order(0, 2 * DAY))
    assert early.ignored.kind == repeated.ignored.kind == "target_unknown"
    assert ([each.decision.revision for each in target.revisions], alerts(target)) == ([1, 2], ["confirmed_fraud"])
    assert later.decision.risk_summary.action == "BLOCK"
    assert (await scorer.outcomes(signup()))[0].revisions == target.revisions


async def test_feedback_racing_its_target_is_published_by_one_of_them(scorer, open_scorer):
    other = await open_scorer()
    for n in range(30):
        results = await asyncio.gather(scorer.outcomes(signup(n)), other.outcomes(feedback(f"s{n}", "fraud")))
        assert {each.decision.revision for (outcome,) in results for each in outcome.revisions} == {1, 2}


async def test_feedback_that_waited_rides_with_its_target_whoever_applies_it(scorer, open_scorer):
    worker, store = await open_scorer(), scorer.engine.store
    key = waiting_key(id_digest(scorer.engine.hasher, "s0"))
    await scorer.all(feedback("s0", "fraud"))
    # Hiding the feedback leaves the store as it is when the target is stored, and has yet to look for its feedback.
    waiting = await store.command("GETDEL", key)
    await scorer.all(signup())
    await store.command("SET", key, waiting)

    (applied,) = await worker.outcomes(feedback("s0", "fraud"))
    (target,) = await scorer.outcomes(signup())
    assert (applied.decision.revision, alerts(applied)) == (2, ["confirmed_fraud"])
    assert target.revisions[1:] == applied.revisions


async def test_feedback_that_did_not_wait_is_not_repeated_with_its_target(scorer):
    first, _, again = await scorer.outcomes(signup(), feedback("s0", "fraud"), signup())
    assert again.revisions == first.revisions


async def test_an_ambiguous_id_needs_a_type(scorer):
    await scorer.all(signup(event_id="1"), order(event_id="1"))
    vague, typed = await scorer.outcomes(feedback("1", "fraud"), feedback("1", "legit", target_event_type="order"))
    assert vague.error.code == "ambiguous_target"
    assert (typed.decision.event_type, typed.decision.revision) == ("order", 2)


async def test_waiting_feedback_goes_to_one_event_of_the_right_type(scorer):
    waiting = [feedback("1", "fraud", target_event_type="order"), feedback("2", "legit")]
    events = [signup(0, event_id="1"), order(1, event_id="1"), signup(2, event_id="2"), order(3, event_id="2")]
    assert [each.revision for each in (await scorer.all(*waiting, *events))[2:]] == [1, 2, 2, 1]
    assert (await scorer.last(waiting[1])).event_type == "signup"


async def test_a_review_settles_an_assessment(scorer):
    assessment = (await scorer.last(order(billing_country="DE"), feedback("o0", "fraud"))).assessment
    assert (assessment.risk_level, assessment.should_block, assessment.should_review) == ("elevated", True, False)


def merchant_report(said, said_before, at):
    event = stripe_event(f"evt_u{at}", "charge.updated", {"id": "ch_0", "fraud_details": {"user_report": said}}, at)
    event["data"]["previous_attributes"] = {"fraud_details": {"user_report": said_before}}
    return event


REPORTS = {
    "dispute": dispute(),
    "warning": stripe_event("evt_w", "radar.early_fraud_warning.created", {"id": "issfr_1", "charge": "ch_0"}, DAY),
    "refund": stripe_event("evt_f", "refund.created", {"id": "re_1", "charge": "ch_0", "reason": "fraudulent"}, DAY),
    "refunded charge": stripe_event(
        "evt_c", "charge.refunded", {"id": "ch_0", "refunds": {"data": [{"reason": "fraudulent"}]}}, DAY
    ),
    "report": merchant_report("fraudulent", None, DAY),
    "review": stripe_event(
        "evt_r", "review.closed", {"id": "prv_1", "payment_intent": "pi_0", "closed_reason": "refunded_as_fraud"}, DAY
    ),
}


@pytest.mark.parametrize("step", [1, -1], ids=["after", "before"])
@pytest.mark.parametrize("report", REPORTS)
async def test_stripes_fraud_reports_are_feedback_on_their_charge(scorer, report, step):
    *outcomes, same_card = await scorer.outcomes(*[charge(), REPORTS[report]][::step], charge(1, metadata={}))
    revised = outcomes[-1].decision
    assert (revised.event_id, revised.revision, revised.review.reviewer) == ("evt_charge_0", 2, "stripe")
    assert alerts(*outcomes) == ["confirmed_fraud"]
    assert codes(same_card.decision) == {"LINKED_TO_FRAUD"}


async def test_other_disputes_and_other_accounts_are_not_fraud_here(scorer):
    reports = [dispute(reason="product_not_received"), dispute(account="acct_a"), dispute(livemode=False)]
    decisions = await scorer.all(charge(), *reports, charge(1))
    assert decisions[1:-1] == [None] * 3
    assert codes(decisions[-1]) == set()


async def test_marks_stay_in_their_connect_account(scorer):
    await scorer.all(charge(account="acct_a"), dispute(account="acct_a"))
    probes = [charge(n, account=account) for n, account in enumerate(["acct_a", "acct_b", None], start=1)]
    assert [each.risk_summary.action for each in await scorer.all(*probes)] == ["BLOCK", "ALLOW", "ALLOW"]


async def test_a_platforms_blocked_account_cannot_order_from_a_connect_account(scorer):
    last = await scorer.last(signup(), feedback("s0", "fraud"), order(0, 2 * DAY, stripe_account="acct_a"))
    assert "FRAUD_ACCOUNT" in codes(last)


async def test_later_steps_of_a_dispute_do_not_overrule_an_analyst(scorer):
    await scorer.all(
        charge(), dispute(), feedback("evt_charge_0", "legit", 2 * DAY), dispute(at=9 * DAY, step="closed")
    )
    (revisions,) = await scorer.engine.archive.revisions("evt_charge_0")
    assert [each.review and each.review.label for each in revisions] == [None, "fraud", "legit"]


async def test_a_dispute_revises_the_charge_rather_than_its_intent(scorer):
    assert (await scorer.last(charge(failed=True), failed_intent(), dispute())).event_id == "evt_charge_0"


async def test_a_dispute_still_marks_after_the_decision_has_expired(scorer):
    await scorer.all(charge())
    await scorer.engine.store.command("DEL", record_key(scorer.engine.archive.ref("payment", "evt_charge_0")))
    late, same_card = await scorer.outcomes(dispute(at=100 * DAY), charge(1, 101 * DAY, metadata={}))
    assert late.ignored.kind == "target_expired"
    assert codes(same_card.decision) == {"LINKED_TO_FRAUD"}


async def labels_of(scorer, event_id="evt_charge_0"):
    (revisions,) = await scorer.engine.archive.revisions(event_id)
    return [each.review.label for each in revisions[1:]]


async def is_card_labelled(scorer):
    return codes(await scorer.last(charge(9, 200 * DAY, metadata={}))) == {"LINKED_TO_FRAUD"}


async def test_the_events_of_one_refund_are_one_report_and_a_change_of_mind_is_another(scorer):
    await scorer.all(charge(), REPORTS["refund"], REPORTS["refunded charge"], REPORTS["report"])
    await scorer.all(merchant_report("safe", "fraudulent", 2 * DAY), merchant_report("fraudulent", "safe", 3 * DAY))
    assert await labels_of(scorer) == ["fraud", "legit", "fraud"]


async def test_a_review_at_stripe_asks_for_one_and_its_approval_settles_it(scorer):
    closed = {"id": "prv_1", "charge": "ch_0", "closed_reason": "approved"}
    by_rule, elevated, approved = await scorer.outcomes(
        charge(outcome={"type": "manual_review", "reason": "rule"}),
        charge(1, outcome={"type": "manual_review", "risk_level": "elevated"}),
        stripe_event("evt_r", "review.closed", closed, HOUR),
    )
    assert verdict(by_rule.decision) == verdict(elevated.decision) == (40, "CHALLENGE")
    assert (by_rule.decision.assessment.should_review, alerts(by_rule)) == (True, ["review_required"])
    assert (verdict(approved.decision), approved.decision.review.reviewer) == ((40, "ALLOW"), "stripe")
    await scorer.all(dispute())
    assert await labels_of(scorer) == ["legit", "fraud"]


@pytest.mark.parametrize(
    "later",
    [
        dispute(at=9 * DAY, step="updated"),
        with_fields(dispute(at=9 * DAY, step="closed"), status="lost"),
        stripe_event("evt_w", "radar.early_fraud_warning.updated", {"id": "issfr_1", "charge": "ch_0"}, 9 * DAY),
    ],
)
@pytest.mark.parametrize("target", ["evt_charge_0", "evt_intent_0"])
async def test_a_reports_later_events_never_overrule_a_verdict_that_came_first(scorer, later, target):
    await scorer.all(charge(), paid_intent(), feedback(target, "legit", 2 * DAY), dispute(), later)
    assert not await is_card_labelled(scorer)


async def test_a_later_event_counts_from_when_its_dispute_began(scorer):
    update = with_fields(dispute(at=9 * DAY, step="updated"), created=START + DAY)
    await scorer.all(charge(), update, feedback("evt_charge_0", "legit", 2 * DAY))
    assert await labels_of(scorer) == ["fraud", "legit"]


@pytest.mark.parametrize(("labelled", "cleared"), [("evt_charge_0", "evt_intent_0"), ("evt_intent_0", "evt_charge_0")])
async def test_legit_on_one_event_of_an_attempt_clears_the_other(scorer, labelled, cleared):
    await scorer.all(charge(), paid_intent(), feedback(labelled, "fraud"))
    first, repeat = await scorer.outcomes(*[feedback(cleared, "legit", 2 * DAY)] * 2)
    assert ([each.event_id for each in first.revisions], alerts(first)) == ([labelled, cleared], ["fraud_cleared"])
    assert repeat.revisions == first.revisions
    assert await labels_of(scorer, labelled) == ["fraud", "legit"]
    assert not await is_card_labelled(scorer)


async def test_legit_that_waited_for_the_intent_clears_its_charges_labels(scorer):
    await scorer.all(feedback("evt_intent_0", "legit", 2 * DAY), charge(), dispute(), paid_intent())
    assert not await is_card_labelled(scorer)


@pytest.mark.parametrize("clearing", ["lifted", "safe"])
async def test_a_later_event_does_not_label_an_expired_charge_again(scorer, clock, clearing):
    await scorer.all(charge())
    await scorer.engine.store.command("DEL", record_key(scorer.engine.archive.ref("payment", "evt_charge_0")))
    await scorer.all(dispute(at=100 * DAY))
    if clearing == "lifted":
        clock.now = START + 101 * DAY
        assert await scorer.engine.labels.lift("card", "card-a") == 1
    else:
        await scorer.all(merchant_report("safe", None, 101 * DAY))
    clock.now = START + 300 * DAY
    await scorer.all(dispute(at=102 * DAY, step="updated"))
    assert not await is_card_labelled(scorer)
