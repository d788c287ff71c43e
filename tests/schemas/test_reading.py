import codecs
import json
from datetime import UTC, datetime, timedelta

import pytest

from schemas import EventRejected, Feedback, Order, PaymentFailed, Signup, read_event
from schemas.reading import MAX_DEPTH, MAX_RECORD_BYTES

ARRIVAL = datetime(2026, 6, 1, tzinfo=UTC)
PLAIN = b'{"email": "ana@example.org"}'


def rejection(record, default_type="signup"):
    with pytest.raises(EventRejected) as caught:
        read_event(record, default_type)
    return caught.value


def nested(levels):
    return b'{"email": "a@b.org", "x": ' + b"[" * (levels - 1) + b"]" * (levels - 1) + b"}"


@pytest.mark.parametrize(
    ("record", "default_type", "model"),
    [
        ({"email": "a@b.org"}, "signup", Signup),
        ({"order_id": 1, "type": ""}, "order", Order),
        ({"type": "payment_failed", "user_id": 1}, "order", PaymentFailed),
        ({"target_event_id": 1, "label": "Fraud"}, "feedback", Feedback),
    ],
)
def test_the_type_is_the_records_own_or_else_the_topics(record, default_type, model):
    assert type(read_event(record, default_type)) is model


@pytest.mark.parametrize(
    "record", [codecs.BOM_UTF8 + PLAIN, PLAIN.decode(), PLAIN.decode().encode("utf-16"), PLAIN + b"\r\n"]
)
def test_encodings_of_a_record(record):
    assert read_event(record).email == "ana@example.org"


@pytest.mark.parametrize(
    ("record", "code"),
    [
        (None, "tombstone"),
        (b"", "invalid_json"),
        (b"{not json", "invalid_json"),
        (b'{"email": "\xff"}', "invalid_json"),
        (PLAIN + PLAIN, "invalid_json"),
        (b"[" + PLAIN + b"]", "not_an_object"),
        (b"null", "not_an_object"),
        (b"{}", "missing_field"),
        (b'{"email": " "}', "missing_field"),
        (b'{"type": "order"}', "missing_field"),
        (b'{"type": "order", "order_id": [1]}', "invalid_field"),
        (b'{"type": "feedback", "target_event_id": "s1", "label": "maybe"}', "invalid_field"),
        (b'{"type": "refund"}', "unknown_type"),
        (b'{"type": {"a": 1}}', "unknown_type"),
        (b'{"email": "a@b.org", "schema_version": 2}', "unsupported_version"),
    ],
)
def test_what_cannot_be_an_event_is_rejected_with_its_cause(record, code):
    assert rejection(record).code == code


def test_a_rejection_does_not_quote_the_record():
    assert "ana" not in rejection({"type": "feedback", "target_event_id": "s1", "label": "ana@example.org"}).message


def test_the_limit_on_size_is_exact():
    assert read_event(PLAIN.ljust(MAX_RECORD_BYTES)).email
    assert rejection(PLAIN.ljust(MAX_RECORD_BYTES + 1)).code == "too_large"


@pytest.mark.parametrize("form", [bytes, json.loads])
def test_the_limit_on_depth_is_exact(form):
    assert read_event(form(nested(MAX_DEPTH))).email
    assert rejection(form(nested(MAX_DEPTH + 1))).code == "too_deep"


def test_nesting_beyond_any_parser_is_too_deep_and_brackets_in_text_are_not():
    assert rejection(nested(200_000)).code == "too_deep"
    assert read_event(json.dumps({"email": "a@b.org", "user_agent": "[{" * 100})).user_agent


@pytest.mark.parametrize(("email", "kept"), [("nobody", "nobody"), (12, "12"), (["a@b.org"], '["a@b.org"]')])
def test_a_malformed_email_is_still_a_signup(email, kept):
    assert read_event({"email": email}).email == kept


def test_half_a_surrogate_pair_can_be_written_again():
    event = read_event(rb'{"email": "a@b.org", "user_agent": "x\ud83d", "metadata": {"\udc00": ["\ud83d"]}}')
    assert json.loads(event.model_dump_json())["metadata"] == {"?": ["?"]}


def test_a_derived_id_is_stable_and_differs_between_records():
    ids = [read_event(raw, origin=origin).event_id for raw, origin in [(PLAIN, "0"), (PLAIN, "1"), (PLAIN + b" ", "0")]]
    assert len(set(ids)) == 3
    assert read_event(PLAIN, origin="0").event_id == ids[0]
    assert read_event(PLAIN).event_id != read_event(PLAIN).event_id


@pytest.mark.parametrize(("ahead_s", "counts_at_s", "warnings"), [(-(10**7), -(10**7), 0), (300, 300, 0), (301, 0, 1)])
def test_an_event_from_the_future_counts_at_arrival(ahead_s, counts_at_s, warnings):
    event = read_event({"email": "a@b.org", "occurred_at": ARRIVAL.timestamp() + ahead_s}, arrived_at=ARRIVAL)
    assert (event.occurred_at - ARRIVAL, len(event.warnings)) == (timedelta(seconds=counts_at_s), warnings)
