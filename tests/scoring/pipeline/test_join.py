"""What a payment gains from its order and its Checkout session."""

import asyncio
from itertools import permutations

import pytest

from scoring.store.records import record_key
from tests.support.events import (
    DAY,
    charge,
    dispute,
    feedback,
    home_ip,
    order,
    paid_intent,
    signup,
    stripe_event,
    with_fields,
)
from tests.support.scorer import alerts, codes


def paid(n=0, at=0, **metadata):
    return with_fields(charge(n, at, card=f"card-{n}", metadata=metadata), customer="cus_0")


def session(n=0, at=5, **fields):
    subject = {"id": f"cs_{n}", "payment_intent": f"pi_{n}", "customer": "cus_0", "client_reference_id": "u0"}
    return stripe_event(f"evt_session_{n}", "checkout.session.completed", subject | fields, at)


async def standing(scorer, event_id="evt_charge_0"):
    (revisions,) = await scorer.engine.archive.revisions(event_id)
    return revisions[-1]


@pytest.mark.parametrize(
    ("ordered_by", "named", "account"),
    [("u0", None, "u0"), ("u0", "u7", "u7"), ("u0", "guest", "u0"), ("guest", None, "cus_0"), (None, None, "cus_0")],
)
async def test_the_orders_account_outranks_stripes_customer_but_not_the_metadata(scorer, ordered_by, named, account):
    payment = await scorer.last(order(0, user_id=ordered_by), paid(order_id="order-0", user_id=named))
    assert (payment.user_id, payment.payment.customer) == (account, "cus_0")


@pytest.mark.parametrize("in_one_batch", [True, False])
async def test_the_orders_country_comes_with_its_address(scorer, in_one_batch):
    events = [order(0, ip_country="FR"), paid(order_id="order-0"), paid(1, order_id="order-0", ip_address=home_ip(1))]
    if not in_one_batch:
        await scorer.all(events.pop(0))
    assert [each.signals.ip_country_code for each in (await scorer.all(*events))[-2:]] == ["FR", "US"]


async def test_a_fraud_label_reaches_both_the_account_and_the_customer(scorer):
    *_, by_account, by_customer, joined_to_another = await scorer.all(
        *(order(0), paid(order_id="order-0"), dispute(), order(0, 2 * DAY, event_id="next")),
        *(paid(1, 2 * DAY), paid(2, 2 * DAY, user_id="u2")),
    )
    assert all("FRAUD_ACCOUNT" in codes(each) for each in (by_account, by_customer, joined_to_another))


@pytest.mark.parametrize("arrival", list(permutations(range(3))), ids=str)
@pytest.mark.parametrize("reference", ["u0", "order-0"])
async def test_a_session_links_its_payment_in_any_order_and_alerts_once(scorer, reference, arrival):
    await scorer.all(signup(0), feedback("s0", "fraud", 0), order(0))
    events = [paid(), paid_intent(customer="cus_0"), session(client_reference_id=reference)]
    outcomes = await scorer.outcomes(*(events[n] for n in arrival))
    for event_id in ("evt_charge_0", "evt_intent_0"):
        decision = await standing(scorer, event_id)
        assert (decision.user_id, decision.payment.checkout_session) == ("u0", "cs_0")
        assert (decision.risk_summary.action, "FRAUD_ACCOUNT" in codes(decision)) == ("BLOCK", True)
        assert (decision.order_id, decision.ip_address) == (
            (None, None) if reference == "u0" else ("order-0", home_ip(0))
        )
    assert alerts(*outcomes) == ["high_risk_payment"]

    again = await scorer.outcomes(*(events[n] for n in arrival))
    assert {each.raw for outcome in again for each in outcome.revisions} == {
        each.raw for outcome in outcomes for each in outcome.revisions
    }


async def test_a_session_racing_its_payment_links_it_and_one_of_them_publishes_that(scorer, open_scorer):
    other = await open_scorer()
    for n in range(30):
        results = await asyncio.gather(scorer.outcomes(paid(n)), other.outcomes(session(n)))
        assert "u0" in [each.decision.user_id for (outcome,) in results for each in outcome.revisions]


@pytest.mark.parametrize("story", ["linked first", "disputed first", "expired"])
async def test_a_dispute_labels_the_sessions_account(scorer, story):
    await scorer.all(paid(), *([dispute(), session()] if story == "disputed first" else [session()]))
    if story == "expired":
        await scorer.engine.store.command("DEL", record_key(scorer.engine.archive.ref("payment", "evt_charge_0")))
    assert "FRAUD_ACCOUNT" in codes(await scorer.last(dispute(), order(0, 2 * DAY)))


async def test_a_subscriptions_session_links_only_the_payment_of_its_time(scorer):
    await scorer.all(paid(0, -DAY), paid(1), session(payment_intent=None), paid(2, 9), paid(3, DAY))
    assert [(await standing(scorer, f"evt_charge_{n}")).user_id for n in range(4)] == ["cus_0", "u0", "u0", "cus_0"]


@pytest.mark.parametrize(
    ("fields", "account"),
    [
        ({"client_reference_id": None, "metadata": {"user_id": 7}}, "7"),
        ({"client_reference_id": "cart-1", "metadata": {"user_id": "u7"}}, "u7"),
        ({"client_reference_id": "undefined"}, "cus_0"),
        ({"payment_link": "plink_1"}, "cus_0"),
        ({"payment_intent": "pi_9"}, "cus_0"),
    ],
)
async def test_which_sessions_name_an_account(scorer, fields, account):
    await scorer.all(paid(), session(**fields))
    assert (await standing(scorer)).user_id == account


@pytest.mark.parametrize(("meaning", "account"), [("auto", "cus_0"), ("user_id", "17"), ("order_id", "u1")])
async def test_a_reference_that_is_an_account_and_a_strangers_order_is_not_guessed(open_scorer, meaning, account):
    scorer = await open_scorer(stripe_client_reference=meaning)
    *_, linked = await scorer.outcomes(
        signup(0, user_id="17"), order(1, order_id="17"), paid(), session(client_reference_id="17")
    )
    assert (await standing(scorer)).user_id == account
    assert meaning != "auto" or "STRIPE_CLIENT_REFERENCE" in linked.ignored.why
