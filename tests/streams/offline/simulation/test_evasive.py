import hashlib
import json
import subprocess
import sys
from collections import Counter, defaultdict
from datetime import UTC, datetime

import phonenumbers
import pytest

from schemas import FraudstreamError, Ignored, read_event
from schemas.parsing.address import parse_address
from streams.offline.simulation import EVASIVE_CAMPAIGNS, EVASIVE_KINDS, ODDITIES, simulate
from streams.offline.simulation.countries import network_around
from streams.offline.simulation.evasive.world import sender_fields
from streams.offline.simulation.world import DAY_S, HOUR_S, kind_of

START = datetime(2026, 3, 1, tzinfo=UTC)


def evasive(seed, count=None, **options):
    return list(simulate(seed, count, scenario="evasive", **{"start": START} | options))


def seconds(event):
    return (event.get("created") or datetime.fromisoformat(event["occurred_at"]).timestamp()) - START.timestamp()


def charge(event):
    return event["data"]["object"]


def card(event):
    return charge(event)["payment_method_details"]["card"]["fingerprint"]


def having(events, **fields):
    return [event for event in events if fields.items() <= event.items()]


def one_run(name, seed=1):
    """The share of fraud is so small that no second run starts."""
    kinds = [EVASIVE_CAMPAIGNS[name].kind]
    events = evasive(seed, days=5, per_day=100, kinds=kinds, campaigns=[name], fraud_share=0.001, quiet_days=0.5)
    return having(events, label="fraud")


def run(*arguments):
    command = [sys.executable, "-m", "streams", "simulate", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def history():
    return evasive(1, days=8, per_day=4_000, fraud_share=0.2)


@pytest.fixture(scope="module")
def honest(history):
    return having(history, label="legit")


def test_events_are_valid_unique_and_in_order(history):
    events = [read_event(event, "signup", origin="test", arrived_at=datetime.now(UTC)) for event in history]
    times = [event.occurred_at for event in events]
    assert not [event for event in events if isinstance(event, Ignored) or event.warnings]
    assert all(parse_address(event.email) for event in events)
    assert len({event.event_id for event in events}) == len(events)
    assert times == sorted(times)
    assert 7.9 * DAY_S < seconds(history[-1]) < 8 * DAY_S
    assert not [event for event in events[::20] if "oddity" in repr(event) or "campaign" in repr(event)]


def test_every_campaign_and_oddity_appears_under_its_own_label(history, honest):
    fraud = having(history, label="fraud")
    assert {event["campaign"] for event in fraud} == set(EVASIVE_CAMPAIGNS)
    assert {event.get("oddity") for event in honest} == {None, *ODDITIES}
    assert not any("oddity" in event for event in fraud)
    assert not any("campaign" in event for event in honest)
    assert 2 * DAY_S <= seconds(fraud[0]) < 2.3 * DAY_S


def test_half_of_the_signups_have_a_valid_phone(history):
    signups = having(history, type="signup")
    phones = [event["phone"] for event in signups if "phone" in event]
    assert 0.45 < len(phones) / len(signups) < 0.6
    assert all(phonenumbers.is_valid_number(phonenumbers.parse(phone)) for phone in phones)


@pytest.mark.parametrize(("country", "evening_utc"), [("US", 2), ("IN", 14), ("GB", 20)])
def test_a_country_is_busy_in_its_own_evening(honest, country, evening_utc):
    signups = [event for event in having(honest, country=country) if "oddity" not in event]
    hours = Counter(seconds(event) // HOUR_S % 24 for event in signups)
    assert hours[evening_utc] > 3 * hours[(evening_utc + 8) % 24]


def test_a_release_takes_over_from_its_predecessor(honest):
    def share_of_new(day):
        agents = [event.get("user_agent", "") for event in honest if seconds(event) // DAY_S == day]
        old, new = (sum(f"Chrome/{version}." in agent for agent in agents) for version in (141, 142))
        return new / (old + new)

    assert share_of_new(1) == 0
    assert share_of_new(7) > 0.7


def test_renewals_and_sales_have_one_price(honest):
    renewals = having(honest, oddity="renewal_day")
    assert 0.11 < len(having(renewals, type="charge.failed")) / len(renewals) < 0.19
    assert read_event(renewals[0], "signup", origin="test", arrived_at=datetime.now(UTC)).off_session
    assert len({charge(event)["amount"] for event in renewals if charge(event)["currency"] == "usd"}) == 1
    assert len({event["amount"] for event in having(honest, oddity="sale", type="order", currency="usd")}) == 1


def test_regulars_return_with_their_own_card(honest):
    cards = defaultdict(list)
    for order in having(honest, type="order"):
        if "user_id" in order:
            cards[order["user_id"]].append(order["card_fingerprint"])
    assert sum(len(used) >= 3 for used in cards.values()) > 100
    assert all(len(set(used)) == 1 for used in cards.values())


@pytest.mark.parametrize(
    ("name", "constant"),
    [
        ("old_browser", lambda event: event["user_agent"]),
        ("rare_browser", lambda event: event["user_agent"]),
        ("name_template", lambda event: event["email"].partition("@")[2]),
        ("cheap_tld", lambda event: event["email"].rpartition(".")[2]),
        ("slow_domain", lambda event: event["email"].partition("@")[2]),
        ("slow_ip", lambda event: event["ip_address"]),
        ("slow_subnet", lambda event: network_around(event["ip_address"], 24)[0]),
        ("phone_range", lambda event: event["phone"][:-4]),
        ("one_phone", lambda event: event["phone"]),
        ("inbox_flood", lambda event: event["email"]),
        ("cards_on_intent", lambda event: charge(event)["payment_intent"]),
        ("card_guessing", card),
        ("card_on_accounts", lambda event: event["card_fingerprint"]),
        ("stuffing_proxies", lambda event: event["user_agent"]),
        ("password_guessing", lambda event: event["user_id"]),
    ],
)
def test_a_campaign_keeps_one_thing_and_uses_fresh_devices(name, constant):
    events = one_run(name)
    assert 40 <= len(events) <= 300
    assert len(set(map(constant, events))) == 1
    assert len({sender_fields(event)["device_fingerprint"] for event in events}) == len(events)


@pytest.mark.parametrize("name", ["slow_ip", "slow_domain", "slow_subnet", "stuffing_ip", "password_guessing"])
@pytest.mark.parametrize("seed", range(3))
def test_a_paced_campaign_stays_within_ten_an_hour_and_two_days(name, seed):
    times = [seconds(event) for event in one_run(name, seed)]
    assert min(later - earlier for earlier, later in zip(times, times[10:], strict=False)) > HOUR_S
    assert times[-1] - times[0] < 2 * DAY_S


def test_a_card_is_used_only_after_its_test():
    first_charge, reused = {}, 0
    for event in one_run("tested_card_used"):
        test = first_charge.setdefault(card(event), event)
        if test is not event:
            reused += 1
            assert test["type"] == "charge.succeeded"
            assert charge(event)["amount"] > 20 * charge(test)["amount"]
    assert reused > 5


@pytest.mark.parametrize("kind", ["signup", "order", "payment", "login"])
def test_one_kind_keeps_its_rate_and_has_fraud(kind):
    events = evasive(2, days=8, kinds=[kind], per_day=300)
    assert {kind_of(event) for event in events} == {kind}
    assert {event["label"] for event in events} == {"fraud", "legit"}
    assert 480 < sum(seconds(event) < 2 * DAY_S for event in events) < 720


def test_the_default_share_of_fraud_is_about_five_percent():
    events = evasive(3, days=14, per_day=2_000, kinds=["login"], quiet_days=0)
    assert 0.04 < len(having(events, label="fraud")) / len(events) < 0.06


def test_events_are_made_as_they_are_needed():
    assert next(simulate(0, 10**12, scenario="evasive", per_day=100_000, start=START))["label"] == "legit"


@pytest.mark.parametrize("length", [{"count": 1_000}, {"days": 2.5}])
def test_a_history_without_a_start_is_in_the_past(length):
    events = evasive(4, per_day=300, start=None, **length)
    assert {kind_of(event) for event in events} == set(EVASIVE_KINDS)
    assert seconds(events[-1]) < (datetime.now(UTC) - START).total_seconds()


def test_the_basic_scenario_gives_the_events_that_it_always_gave():
    events = json.dumps(list(simulate(1, 3_000, start=START)))
    assert hashlib.sha256(events.encode()).hexdigest()[:16] == "fc20a885fdf69c8d"


def test_the_basic_scenario_takes_days_campaigns_and_quiet_days():
    fraud = having(simulate(1, days=2, per_day=500, campaigns=["one_ip"], quiet_days=1, start=START), label="fraud")
    assert {event["campaign"] for event in fraud} == {"one_ip"}
    assert DAY_S <= seconds(fraud[0]) < seconds(fraud[-1]) < 2 * DAY_S


def test_evasive_campaigns_refuse_a_given_length():
    with pytest.raises(FraudstreamError, match="choose their own length"):
        evasive(0, 10, campaign_minutes=(1, 2))


def test_the_command_writes_the_same_lines_for_the_same_seed():
    flags = "--scenario evasive --seed 5 --days 2 --per-day 300 --quiet-days 0.5 --campaigns mimic,takeover"
    written = [json.loads(line) for line in run(*flags.split(), "--start", "2026-03-01").stdout.splitlines()]
    options = {"days": 2, "per_day": 300, "quiet_days": 0.5, "campaigns": ["takeover", "mimic"]}
    assert written == evasive(5, **options)
    assert written != evasive(6, **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scenario hard", "must be one of basic, evasive, shoppers"),
        ("--days 2 --count 5", "either a count of events or a number of days"),
        ("--days nan", "days must be above 0"),
        ("--kinds login", "must be among signup"),
        ("--scenario evasive --campaigns one_ip", "must be among old_browser"),
        ("--scenario evasive --campaigns takeover --kinds order", "takeover needs login"),
        ("--scenario evasive --kinds referral", "no campaign attacks these kinds"),
        ("--scenario evasive --quiet-days -1", "quiet days must be 0 or more"),
    ],
)
def test_the_command_explains_a_bad_option(flags, message):
    done = run(*flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
