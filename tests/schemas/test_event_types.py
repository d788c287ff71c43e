import pytest
from pydantic import TypeAdapter, ValidationError

from schemas import Alert, CustomEvent, EventRejected, Login, read_event
from tests.support.events import charge, failed_intent, order, stripe_event, with_fields


@pytest.mark.parametrize(
    "record",
    [
        {"phone": "+1 202 555 0143"},
        {"type": "login", "user_id": 7},
        {"type": "login", "email": "ana@example.org"},
        {"type": "payment_failed", "card_fingerprint": "card-a"},
        {"type": "payment_failed", "ip_address": "73.1.1.1"},
    ],
)
def test_any_one_of_the_alternatives_is_enough(record):
    assert read_event(record).warnings == ()


@pytest.mark.parametrize(
    ("record", "code", "told"),
    [
        ({"user_id": "u0"}, "missing_field", "email is required, or else phone"),
        ({"phoneNumber": "+12025550143"}, "missing_field", "did you mean phone?"),
        ({"type": "login", "ip_address": "73.1.1.1"}, "missing_field", "user_id is required, or else email or phone"),
        ({"type": "login", "email": "nobody"}, "invalid_field", "email is not an email address"),
        ({"type": "payment_failed", "amount": 100}, "missing_field", "user_id is required, or else email"),
        ({"type": "withdrawal"}, "unknown_type", "event_types"),
    ],
)
def test_what_names_nobody_or_no_known_type_is_refused(record, code, told):
    with pytest.raises(EventRejected, match=told.replace("?", "")) as error:
        read_event(record)
    assert error.value.code == code


def test_a_declared_type_is_read_in_any_letter_case_and_as_the_default():
    for event in (
        read_event({"Type": " Withdrawal ", "amount": "5"}, custom_types=["withdrawal"]),
        read_event({"amount": 5}, "withdrawal", custom_types=["withdrawal"]),
    ):
        assert (type(event), event.event_type, event.amount, event.warnings) == (CustomEvent, "withdrawal", 5, ())


@pytest.mark.parametrize(
    ("given", "success"),
    [(False, False), ("false", False), (0, False), ("FAILED", False), ("1", True), ("maybe", None)],
)
def test_success_is_read_by_its_meaning(given, success):
    event = read_event({"type": "login", "user_id": "u0", "success": given})
    assert (type(event), event.success, bool(event.warnings)) == (Login, success, success is None)


def test_card_fields_are_tidied_and_a_whole_card_number_is_not_kept():
    fields = {"card_brand": "American Express", "card_funding": "PREPAID", "card_country": "gbr", "postal_code": 2134}
    event = read_event(order(card_bin=424242, authenticated="yes", **fields))
    assert [getattr(event, name) for name in fields] == ["amex", "prepaid", "GB", "2134"]
    assert (event.card_bin, event.authenticated) == ("424242", True)
    refused = read_event(order(card_bin="4242424242424242"))
    assert refused.card_bin is None and "4242" not in str(refused.warnings) and "card_bin" in refused.warnings[0]


@pytest.mark.parametrize(
    "given", ["424,242", "424.242", "424 242", "4242-42", "424'242", "424\u202f242", 424242.0, "424242.0"]
)
def test_a_bin_is_read_as_a_card_or_a_spreadsheet_shows_it(given):
    assert read_event(order(card_bin=given)).card_bin == "424242"


@pytest.mark.parametrize("given", ["4242 4242 4242 4242", "4242.42", "42424"])
def test_what_is_no_bin_is_left_out_with_a_warning(given):
    event = read_event(order(card_bin=given))
    assert event.card_bin is None and "card_bin" in event.warnings[0]


def card(**details):
    return with_fields(charge(), payment_method_details={"type": "card", "card": details})


INTENT_ERROR = {
    "code": "card_declined",
    "decline_code": "stolen_card",
    "advice_code": "do_not_try_again",
    "payment_method": {"type": "card", "card": {"brand": "visa", "funding": "debit", "wallet": {"type": "link"}}},
}


@pytest.mark.parametrize(
    ("event", "fields"),
    [
        (card(three_d_secure=None), {"authenticated": False, "off_session": False, "wallet": None}),
        (card(three_d_secure={"result": "authenticated"}), {"authenticated": True}),
        (card(three_d_secure={"authenticated": True, "succeeded": True}), {"authenticated": True}),
        (card(three_d_secure={"result": "exempted"}), {"authenticated": False}),
        (failed_intent(), {"authenticated": None, "payment_method_type": None}),
        (
            with_fields(failed_intent(), last_payment_error=INTENT_ERROR, shipping={"address": {"country": "FR"}}),
            {
                "decline_code": "stolen_card",
                "advice_code": "do_not_try_again",
                "wallet": "link",
                "card_funding": "debit",
                "shipping_country": "FR",
                "authenticated": None,
            },
        ),
        (
            with_fields(failed_intent(), last_payment_error={"code": "payment_intent_authentication_failure"}),
            {"authenticated": False},
        ),
        (charge(failed=True, outcome={"reason": "lost_card"}), {"decline_code": "lost_card"}),
        (charge(outcome={"type": "blocked", "reason": "highest_risk_level"}), {"decline_code": None}),
        (
            with_fields(charge(), payment_method_details={"type": "sepa_debit", "sepa_debit": {"fingerprint": "x"}}),
            {"payment_method_type": "sepa_debit", "card_brand": None},
        ),
        (
            stripe_event(
                "e", "charge.succeeded", {"source": {"object": "card", "brand": "MasterCard", "address_zip": "1"}}
            ),
            {"payment_method_type": "card", "card_brand": "mastercard", "postal_code": "1"},
        ),
        (with_fields(charge(), description="Subscription update"), {"off_session": True}),
        (with_fields(charge(), invoice="in_1"), {"off_session": True}),
        (with_fields(charge(), invoice="in_1", description="Subscription creation"), {"off_session": False}),
        (charge(metadata={"off_session": "true"}), {"off_session": True}),
        (with_fields(charge(metadata={"off_session": "false"}), invoice="in_1"), {"off_session": False}),
    ],
)
def test_stripes_fields_for_rules(event, fields):
    read = read_event(event)
    assert ({name: getattr(read, name) for name in fields}, read.warnings) == (fields, ())


def test_an_alert_of_no_known_kind_is_refused():
    digest = {"alert_id": "a", "timestamp": 0, "data": {"open_reviews": 0, "by_kind": {}, "oldest": []}}
    assert TypeAdapter(Alert).validate_python(digest | {"event": "daily_digest"}).data.open_reviews == 0
    with pytest.raises(ValidationError):
        TypeAdapter(Alert).validate_python(digest | {"event": "weekly_digest"})
