import json
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from statistics import median

import pytest
from typer.testing import CliRunner

from schemas import FraudstreamError
from streams.cli.simulate import app
from streams.offline.backtest.history import load_history
from streams.offline.files.options import FileOptions
from streams.offline.files.reading import read_file
from streams.offline.simulation import SHOPPER_CAMPAIGNS, simulate

START = datetime(2026, 3, 1, tzinfo=UTC)


def shoppers(seed, count=None, **options):
    return list(simulate(seed, count, scenario="shoppers", **{"start": START} | options))


def day(event, field="occurred_at"):
    return (datetime.fromisoformat(event[field]) - START) / timedelta(days=1)


def of(events, campaign):
    return [event for event in events if event.get("campaign") == campaign]


def fraud_in(events):
    return [event for event in events if event["label"] == "fraud"]


@pytest.fixture(scope="module")
def history():
    return shoppers(1, days=60, per_day=200, fraud_share=0.05)


def test_orders_are_unique_in_order_and_at_the_given_rate(history):
    assert {event["type"] for event in history} == {"order"}
    assert len({event["event_id"] for event in history}) == len(history)
    assert history == sorted(history, key=day)
    assert len(of(history, None)) == pytest.approx(60 * 200, rel=0.05)
    assert len(fraud_in(history)) / len(history) == pytest.approx(0.05, rel=0.1)


def test_many_customers_buy_once_and_a_few_very_often(history):
    orders = list(Counter(event["user_id"] for event in of(history, None)).values())
    assert 0.4 < orders.count(1) / len(orders) < 0.7
    assert max(orders) > 30


@pytest.mark.parametrize("campaign", SHOPPER_CAMPAIGNS)
def test_no_field_gives_a_campaign_away(history, campaign):
    def shapes(events):
        ids = ("event_id", "order_id", "user_id", "card_fingerprint", "device_fingerprint", "occurred_at")
        hindsight = ("label", "campaign", "labelled_at")
        return {
            tuple((key, len(value) if key in ids else None) for key, value in event.items() if key not in hindsight)
            for event in events
        }

    fraud, honest = of(history, campaign), of(history, None)
    assert shapes(fraud) == shapes(honest)
    typical = median(event["amount"] for event in fraud)
    assert sum(event["amount"] > typical for event in honest) > 0.05 * len(honest)


def test_stolen_cards_are_used_by_new_accounts_and_takeovers_hit_established_ones(history):
    first_honest_day = {event["user_id"]: day(event) for event in reversed(of(history, None))}
    assert not [event for event in of(history, "stolen_cards") if event["user_id"] in first_honest_day]
    ages = [day(event) - first_honest_day.get(event["user_id"], 60) for event in of(history, "taken_over_accounts")]
    assert median(ages) > 14


def test_a_compromised_shop_has_much_fraud_of_ordinary_amounts_for_weeks(history):
    fraud = of(history, "compromised_merchants")
    days_by_shop = defaultdict(list)
    for event in fraud:
        days_by_shop[event["metadata"]["shop"]].append(day(event))
    shop, days = max(days_by_shop.items(), key=lambda item: len(item[1]))
    meanwhile = [event for event in history if event["metadata"]["shop"] == shop and days[0] <= day(event) <= days[-1]]
    assert days[-1] - days[0] > 10
    assert len(days) > 0.4 * len(meanwhile)
    honest_amount = median(event["amount"] for event in of(history, None))
    assert median(event["amount"] for event in fraud) == pytest.approx(honest_amount, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_history_has_every_campaign_and_fraud_throughout(seed):
    fraud = fraud_in(shoppers(seed, days=30, per_day=47, fraud_share=0.07))
    assert 85 < len(fraud) < 125
    assert {event["campaign"] for event in fraud} == set(SHOPPER_CAMPAIGNS)
    assert {day(event) // 5 for event in fraud} == set(range(6))


def test_only_fraud_is_labelled_late(history):
    delays = [day(event, "labelled_at") - day(event) for event in fraud_in(history)]
    assert min(delays) >= 1
    assert 6 < median(delays) < 8
    assert max(delays) > 21
    assert not [event for event in of(history, None) if "labelled_at" in event]


def test_labels_reach_a_backtest_late_and_never_reach_a_record(history, tmp_path):
    events, path = history[:300], tmp_path / "orders.jsonl"
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    loaded = load_history(path, FileOptions())
    reviews = {step.event.target_event_id: step.event.occurred_at for step in loaded.steps if step.identity is None}
    assert not loaded.problems
    assert len(loaded.labels) == 300
    assert reviews
    assert reviews == {event["event_id"]: datetime.fromisoformat(event["labelled_at"]) for event in fraud_in(events)}
    for entry in read_file(path, FileOptions()):
        assert set(entry.event.metadata) == {"shop", "category"}
        assert not {"label", "labelled_at", "campaign"} & set(entry.record)


@pytest.mark.parametrize("campaign", SHOPPER_CAMPAIGNS)
def test_one_campaign_can_run_alone_after_quiet_days(campaign):
    fraud = fraud_in(shoppers(2, days=20, per_day=50, fraud_share=0.1, campaigns=[campaign], quiet_days=5))
    assert {event["campaign"] for event in fraud} == {campaign}
    assert day(fraud[0]) >= 5


def test_fraud_can_be_left_out():
    assert not fraud_in(shoppers(3, 500, fraud_share=0))


def test_events_are_made_as_they_are_needed():
    assert next(simulate(0, 10**12, scenario="shoppers", per_day=10**6, start=START))["type"] == "order"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": ["signup"]}, "must be among order"),
        ({"campaigns": ["one_ip"]}, "must be among stolen_cards"),
        ({"fraud_share": 0.6}, "between 0 and 0.5"),
        ({"campaign_minutes": (1, 2)}, "choose their own length"),
    ],
)
def test_an_option_that_does_not_apply_is_refused_at_once(options, message):
    with pytest.raises(FraudstreamError, match=message):
        simulate(0, 10, scenario="shoppers", **options)


def test_the_command_writes_the_same_30_days_for_the_same_seed():
    flags = "--scenario shoppers --seed 5 --per-day 20 --start 2026-03-01"
    written = [json.loads(line) for line in CliRunner().invoke(app, flags.split()).stdout.splitlines()]
    assert written == shoppers(5, days=30, per_day=20)
    assert written != shoppers(6, days=30, per_day=20)
