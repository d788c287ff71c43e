"""Every field of every event type survives scoring, an export and reading. A new field needs a value here."""

import io
from pathlib import Path

import pytest
from pydantic import BaseModel

from schemas import read_event
from schemas.events import SCORED_MODELS
from schemas.stripe import StripePayment
from scoring import Engine, Settings
from streams.offline.files.exporting import csv_writer, history_row, json_lines_writer
from tests.support.events import OWN_TYPE, START, charge, failed_intent, order, referred, stripe_event, with_fields
from tests.support.files import events
from tests.support.scorer import codes

MODELS = (*SCORED_MODELS, StripePayment)
VALUES = {
    "occurred_at": START,
    "metadata": {"plan": "gold", "seats": 3},
    "user_id": "u1",
    "email": "Ana.Costa+shop@gmail.com",
    "phone": "(202) 555-0143",
    "ip_address": "73.1.1.1",
    "user_agent": "curl/8.5.0",
    "device_fingerprint": "d1",
    "email_verified": False,
    "phone_verified": True,
    "form_fill_ms": 412.5,
    "captcha_score": 0.0,
    "country": "US",
    "referral": {"referrer_id": "u9", "kind": "business", "referrer_ip": "73.1.1.1", "credit": 2.5},
    "scores": {"email": 0, "ip": 90, "phone": 80},
    "success": False,
    "order_id": "order-1",
    "amount": 1999,
    "currency": "eur",
    "card_fingerprint": "card-1",
    "billing_country": "US",
    "shipping_country": "NA",
    "postal_code": "02134",
    "ip_country": "FR",
    "card_bin": "042424",
    "card_brand": "visa",
    "card_funding": "prepaid",
    "card_country": "BR",
    "authenticated": False,
    "stripe_account": "acct_1",
    "decline_code": "incorrect_cvc",
    "stripe_type": "charge.failed",
    "attempt_id": "ch_1",
    "charge_id": "ch_1",
    "payment_intent": "pi_1",
    "customer": "cus_1",
    "checkout_session": "cs_1",
    "failed": True,
    "failure_code": "card_declined",
    "advice_code": "do_not_try_again",
    "payment_method_type": "card",
    "wallet": "apple_pay",
    "off_session": True,
    "livemode": False,
    "radar": {
        "risk_level": "elevated",
        "risk_score": 70,
        "type": "blocked",
        "reason": "rule",
        "rule": "ssr_1",
        "network_status": "not_sent_to_network",
    },
    "checks": {"cvc_check": "fail", "address_line1_check": "pass", "address_postal_code_check": "unavailable"},
}
NO_INPUT = ("type", "schema_version", "warnings")


def full_event(model, **changes):
    values = VALUES | {"event_id": f"{model.__name__}-{changes}"} | changes
    own_type = {"type": "withdrawal"} if model.model_fields["type"].is_required() else {}
    return model.model_validate({name: values[name] for name in model.model_fields if name in values} | own_type)


def left_at_default(event):
    for name, value in event:
        if isinstance(value, BaseModel):
            yield from left_at_default(value)
        elif name not in NO_INPUT and value == type(event).model_fields[name].default:
            yield name


async def decided(scored, **settings):
    Path("p.yaml").write_text(OWN_TYPE)
    async with Engine.open(Settings.load(offline=True, policy_file="p.yaml", **settings)) as engine:
        return [outcome.decision for outcome in await engine.process(scored)]


def read_back(decisions, writer=json_lines_writer):
    write = writer(out := io.StringIO())
    for decision in decisions:
        write(history_row([decision]))
    return events(out.getvalue(), custom_types=lambda: ["withdrawal"])


@pytest.mark.parametrize("model", MODELS)
def test_the_samples_give_every_field(model):
    assert list(left_at_default(full_event(model))) == []


@pytest.mark.parametrize("writer", [json_lines_writer, csv_writer])
async def test_every_field_comes_back_and_gives_the_same_reasons(writer):
    intent = {"stripe_type": "payment_intent.payment_failed", "attempt_id": "ch_2", "charge_id": "ch_2"}
    scored = [*map(full_event, MODELS), full_event(StripePayment, **intent, authenticated=None)]
    first = await decided(scored)
    again = read_back(first, writer)
    for before, after in zip(scored, again, strict=True):
        assert after.model_dump(exclude={"metadata"}) == before.model_dump(exclude={"metadata"})
        assert after.metadata.items() >= before.metadata.items()  # Some columns of a table are read into it as well.
    assert [each.reasons for each in await decided(again)] == [each.reasons for each in first]
    assert any("SELF_REFERRAL" in codes(each) for each in first)


async def test_a_payment_keeps_what_its_session_and_order_added():
    session = {"id": "cs_1", "payment_intent": "pi_1", "metadata": {"user_id": "u1", "order_id": "order-1"}}
    story = [
        order(1, device_fingerprint="d1", user_agent="curl/8.5.0"),
        stripe_event("evt_session", "checkout.session.completed", session, 1),
        with_fields(charge(1, 2, failed=True, metadata={}), customer="cus_1"),
        failed_intent(1, 3, user="u1"),
    ]
    payments = (await decided(list(map(read_event, story))))[2:]
    assert payments[0].velocity["failed_cards_session_24h"] == payments[0].velocity["failed_cards_device_1h"] == 1
    for before, after in zip(payments, await decided(read_back(payments)), strict=True):
        assert after.model_dump(exclude={"decided_at"}) == before.model_dump(exclude={"decided_at"})


async def test_a_phone_number_stays_readable_without_the_default_country():
    scored = [read_event(referred(0, phone="(202) 555-0143"))]
    (event,) = read_back(await decided(scored, default_phone_country="US"))
    assert event.phone == "+12025550143"


async def test_a_referrers_address_goes_with_the_referrer_and_with_age():
    async with Engine.open(Settings.load(offline=True, ip_retention_days=1)) as engine:

        async def exported_ips():
            rows = [history_row(each) async for each in engine.archive.everything()]
            return {row["referral"].get("referrer_ip") for row in rows}

        await engine.score(referred(0, referral={"referrer_id": "old", "referrer_ip": "73.9.9.1"}))
        await engine.score(referred(1, occurred_at=None, referral={"referrer_id": "new", "referrer_ip": "73.9.9.2"}))
        assert await exported_ips() == {"73.9.9.1", "73.9.9.2"}
        await engine.maintain()
        assert await exported_ips() == {None, "73.9.9.2"}
        await engine.forget(user_id="new")
        assert await exported_ips() == {None}
