import json
import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime
from itertools import islice

import pytest

from schemas import Ignored, read_event
from schemas.parsing.address import parse_address
from scoring.entities.inbox import canonical_inbox
from streams.offline.simulation import CAMPAIGNS, KINDS, demo_events, simulate
from streams.offline.simulation.countries import network_around
from streams.offline.simulation.world import kind_of

START = datetime(2026, 3, 1, tzinfo=UTC)


def read(event):
    return read_event(event, "signup", origin="test", arrived_at=datetime.now(UTC))


def run(*arguments):
    command = [sys.executable, "-m", "streams", "simulate", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def history():
    return list(simulate(1, 6_500))


def test_events_are_valid_unique_and_in_order_in_the_past(history):
    events = [read(event) for event in history]
    times = [event.occurred_at for event in events]
    assert not [event for event in events if isinstance(event, Ignored) or event.warnings]
    assert all(parse_address(event.email) for event in events)
    assert len({event.event_id for event in events}) == 6_500
    assert times == sorted(times)
    assert times[-1] < datetime.now(UTC)


def test_labels_are_hidden_from_the_engine(history):
    assert {event.get("campaign") for event in history if event["label"] == "fraud"} == set(CAMPAIGNS)
    assert {event.get("campaign") for event in history if event["label"] == "legit"} == {None}
    assert not [event for event in history[:500] if "fraud" in repr(read(event))]
    assert 0.08 < sum(event["label"] == "fraud" for event in history) / len(history) < 0.12


@pytest.mark.parametrize(
    ("campaign", "constant"),
    [
        ("one_ip", lambda event: event["ip_address"]),
        ("one_ipv6_line", lambda event: network_around(event["ip_address"], 64)[0]),
        ("one_subnet", lambda event: network_around(event["ip_address"], 24)[0]),
        ("one_device", lambda event: event["device_fingerprint"]),
        ("one_inbox", lambda event: canonical_inbox(parse_address(event["email"]))),
        ("numbered_name", lambda event: event["email"].partition("@")[0].rstrip("0123456789")),
        ("own_domain", lambda event: event["email"].partition("@")[2]),
        ("throwaway_subdomain", lambda event: event["email"].partition("@")[2].partition(".")[2]),
    ],
)
def test_a_campaign_keeps_one_thing_and_varies_the_rest(history, campaign, constant):
    events = [event for event in history if event.get("campaign") == campaign][:50]
    assert len(set(map(constant, events))) == 1
    varied = [len({event[field] for event in events}) > 35 for field in ("email", "ip_address", "device_fingerprint")]
    assert sum(varied) >= 2


@pytest.mark.parametrize("kind", KINDS)
def test_one_kind_can_be_chosen_and_still_has_fraud(kind):
    events = list(simulate(2, 300, kinds=[kind]))
    assert {kind_of(event) for event in events} == {kind}
    assert {event["label"] for event in events} == {"fraud", "legit"}


def test_the_rate_is_kept_and_fraud_can_be_left_out():
    events = list(simulate(3, 4_000, per_day=1_000, fraud_share=0, start=START))
    assert 3.6 < (read(events[-1]).occurred_at - START).total_seconds() / 86_400 < 4.4
    assert {event["label"] for event in events} == {"legit"}


def test_events_are_made_as_they_are_needed():
    assert next(simulate(0, 10**12, start=START))["label"] == "legit"


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_soon_shows_something_of_everything(seed):
    events = list(islice(demo_events(seed), 400))
    referrals = [event["referral"] for event in events if "referral" in event]
    assert {kind_of(event) for event in events} == set(KINDS)
    assert {referral["kind"] for referral in referrals} == {"customer", "business"}
    assert max(Counter(referral["referrer_id"] for referral in referrals).values()) >= 6
    assert max(Counter(read(event).user_id for event in events if event["type"] == "charge.failed").values()) >= 7
    assert max(Counter(event["device_fingerprint"] for event in events if event["type"] == "signup").values()) >= 15
    assert not {"occurred_at", "created", "label", "campaign"} & {key for event in events for key in event}


def test_the_command_writes_the_same_lines_for_the_same_seed():
    done = run("--seed", "5", "--count", "200", "--kinds", "Signups, payment", "--start", "2026-03-01")
    written = [json.loads(line) for line in done.stdout.splitlines()]
    assert written == list(simulate(5, 200, kinds=["signup", "payment"], start=START))
    assert written != list(simulate(6, 200, kinds=["signup", "payment"], start=START))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--kinds", "refund"], "must be among signup"),
        (["--start", "soon"], "--start must be a date"),
        (["--fraud-share", "nan"], "between 0 and 0.9"),
        (["--per-day", "1", "--count", "99999"], "before 1970"),
    ],
)
def test_the_command_explains_a_bad_option(arguments, message):
    done = run(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
