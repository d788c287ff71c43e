"""No input costs more than in step with its size.

Each check compares the processor time for a text with that for one sixteen times as long, in the same run. Cost in
step gives a ratio of 16 at most, and quadratic cost one of 256. Nothing here depends on the speed of the machine.
"""

import csv
import io
import json
import time
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from schemas import EventRejected, Feedback, Order, PaymentFailed, Signup, read_event
from schemas.events import Referral, Scores
from scoring.privacy.ip_retention import without_ips
from streams.offline.files.options import FileUnreadable
from streams.offline.files.spreadsheet import guarded
from tests.support.events import charge, feedback, order, signup
from tests.support.files import entries

SHORT, LONG, MOST_RATIO = 2_000, 32_000, 64
BASES = {
    Signup: signup(),
    Order: order(),
    PaymentFailed: order(type="payment_failed"),
    Feedback: feedback("s0", "fraud"),
}
# What patterns and parsers loop over: spaces, digits, punctuation, words of the formats, and accents out of order.
PIECES = [*" \t0159.,:;@-_+'\"\\[(=ae", "1.", "a.", "a@", ".com", "00:", "utc", "for=", "é", "\u0315\u0300", "\ufdfa"]
ENDS = st.sampled_from(["", "x", "1", "a@", "@b.org", "2026-03-02", "Mon,", '"', "["])
SHAPES = st.tuples(ENDS, st.lists(st.sampled_from(PIECES), min_size=1, max_size=2).map("".join), ENDS)


def for_many_shapes(count):
    def decorate(test):
        for piece in (" ", "@", "\u0315\u0300"):
            test = example(shape=("x", piece, "x"))(test)
        options = settings(
            max_examples=count,
            derandomize=True,
            deadline=None,
            phases=[Phase.explicit, Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        return options(given(shape=SHAPES)(test))

    return decorate


def assert_in_step(work, shape):
    start, piece, end = shape

    def cost(length):
        text = start + piece * (length // len(piece)) + end
        began = time.thread_time()
        with suppress(EventRejected, FileUnreadable):
            work(text)
        return time.thread_time() - began

    # Only a ratio that comes every time is a fault: a first run also imports, and any run may meet a collection.
    assert any(cost(LONG) <= MOST_RATIO * max(cost(SHORT), 1e-5) for _ in range(5))


def bodies_with_each_field():
    """Names, each with a function that puts a text in that place of an otherwise sound event."""
    for model, base in BASES.items():
        for name in model.model_fields:
            yield f"{model.__name__}.{name}", lambda text, base=base, name=name: base | {name: text}
    for outer, model in (("referral", Referral), ("scores", Scores)):
        for name in model.model_fields:
            yield f"{outer}.{name}", lambda text, o=outer, n=name: signup(**{o: {"referrer_id": "r", n: text}})
    yield "key", lambda text: signup(**{text: 1})
    yield "metadata key", lambda text: signup(metadata={text: text})
    for name in ("id", "type", "created", "account"):
        yield f"stripe.{name}", lambda text, name=name: charge() | {name: text}
    for name in ("user_id", "order_id", "ip_address", "device_fingerprint"):
        yield f"stripe.metadata.{name}", lambda text, name=name: charge(metadata={name: text})


BODIES = dict(bodies_with_each_field())
COLUMNS = [*Order.model_fields, "label", "labelled_at", "time", "referral_credit", "anything_else"]


@pytest.mark.parametrize("field", BODIES)
@for_many_shapes(25)
def test_a_field_of_an_event(field, shape):
    assert_in_step(lambda text: read_event(json.dumps(BODIES[field](text))), shape)


def table(row):
    writer = csv.writer(out := io.StringIO())
    writer.writerows([row.keys(), row.values()])
    return out.getvalue()


@pytest.mark.parametrize("write", [table, json.dumps])
@pytest.mark.parametrize("column", [*COLUMNS, None])
@for_many_shapes(8)
def test_a_value_or_a_name_in_a_file(column, write, shape):
    assert_in_step(lambda text: entries(write(order() | {column or text: text})), shape)


@pytest.mark.parametrize("work", [entries, guarded, without_ips], ids=["a line", "an exported cell", "IP removal"])
@for_many_shapes(60)
def test_other_text(work, shape):
    assert_in_step(work, shape)
