import csv
import io
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from schemas import read_event
from scoring import Engine, Settings
from streams.history.importing import import_store
from tests.support.events import (
    DAY,
    OWN_TYPE,
    START,
    charge,
    dispute,
    failed_intent,
    feedback,
    login,
    order,
    referred,
    signup,
    stripe_event,
    with_fields,
    withdrawal,
)
from tests.support.files import entries
from tests.support.history import history_of
from tests.support.processes import fraudstream

SECRET = "a-hash-secret-that-only-tests-use"
CARD = {"card": {"fingerprint": "card-z", "country": "FR", "checks": {"cvc_check": "fail"}}}
RICH_CARD = {"iin": "424242", "brand": "visa", "funding": "debit", "wallet": {"type": "link"}}
RICH_CARD |= {"three_d_secure": {"result": "authenticated"}}
STORY = [
    signup(0, email="=cmd@mailinator.com", user_id="NULL", user_agent='+1;=HYPERLINK("x")\n@zoë', scores={"ip": 80}),
    referred(1, 10.25, metadata={"cartSize": 3, "zip": "02134", "tags": ["a;-b"]}),
    order(2, 20, event_id="s0", device_fingerprint="d2", currency="jpy", billing_country="NA"),
    charge(3, 30, failed=True, outcome={"risk_level": "elevated", "risk_score": 70}, account="acct_1"),
    failed_intent(3, 31, account="acct_1"),
    charge(4, 40, metadata={"user_id": "u2", "order_id": "order-2"}),
    stripe_event("evt_5", "setup_intent.setup_failed", {"last_setup_error": {"payment_method": CARD}}, 50),
    stripe_event("evt_6", "payment_intent.succeeded", {"id": "pi_6", "latest_charge": "ch_6", "customer": "c6"}, 60),
    {"type": "payment_failed", "event_id": "p7", "occurred_at": START + 70, "user_id": "u7", "card_fingerprint": "c"},
    login(8, 80, success=False),
    withdrawal(9, 90, card_fingerprint="card-9"),
    signup(10, 100, email=None, phone="+12025550143", country="US"),
    with_fields(
        charge(11, 110, failed=True, outcome={"reason": "lost_card", "advice_code": "do_not_try_again"}),
        payment_method_details={"type": "card", "card": RICH_CARD},
        billing_details={"phone": "+12025550111", "address": {"postal_code": "02134"}},
        shipping={"address": {"country": "DE"}},
        description="Subscription update",
    ),
]
REVIEWS = [feedback("s1", "fraud", DAY), feedback("s1", "legit", 2 * DAY, note="-fine"), dispute(4, 3 * DAY)]


async def decided(events, **settings):
    Path("p.yaml").write_text(OWN_TYPE)
    async with Engine.open(Settings.load(offline=True, policy_file="p.yaml", **settings)) as engine:
        differing = {"decision_id", "decided_at"}
        return [o.decision.model_dump(exclude=differing) for o in await engine.process(events)]


@pytest.fixture
async def first_decisions(redis_url):
    events = [read_event(event, custom_types=["withdrawal"]) for event in STORY + REVIEWS]
    return (await decided(events, redis_url=redis_url, hash_secret=SECRET))[: len(STORY)]


@pytest.mark.parametrize("form", ["jsonl", "csv"])
async def test_an_export_replays_to_the_same_decisions_with_reviews_as_labels(first_decisions, redis_url, form):
    done = fraudstream("export", "--format", form, REDIS_URL=redis_url, HASH_SECRET=SECRET)
    assert done.stderr == "Exported 13 events, 2 with a review.\n"
    read = sorted(entries(done.stdout, custom_types=lambda: ["withdrawal"]), key=lambda entry: entry.event.occurred_at)
    assert await decided([entry.event for entry in read]) == first_decisions
    assert {entry.event.event_id: (entry.label, entry.labelled_at) for entry in read if entry.label} == {
        "s1": ("legit", datetime.fromtimestamp(START + 2 * DAY, UTC)),
        "evt_charge_4": ("fraud", datetime.fromtimestamp(START + 3 * DAY, UTC)),
    }


@pytest.mark.usefixtures("first_decisions")
def test_no_cell_is_a_formula(redis_url):
    text = fraudstream("export", "--format", "csv", REDIS_URL=redis_url, HASH_SECRET=SECRET).stdout
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == []
    assert ",'=cmd@mailinator.com," in text


@pytest.mark.usefixtures("first_decisions")
def test_only_the_reviewed(redis_url):
    done = fraudstream("export", "--reviewed", REDIS_URL=redis_url, HASH_SECRET=SECRET)
    assert sorted(entry.label for entry in entries(done.stdout)) == ["fraud", "legit"]


@pytest.mark.parametrize("form", ["jsonl", "csv"])
async def test_an_orders_card_fields_are_exported(redis_url, form):
    card = {"card_fingerprint": "c", "card_bin": "042424", "authenticated": False, "postal_code": "02134"}
    await decided([read_event(order(0, **card))], redis_url=redis_url, hash_secret=SECRET)
    (entry,) = entries(fraudstream("export", "--format", form, REDIS_URL=redis_url, HASH_SECRET=SECRET).stdout)
    assert {name: getattr(entry.event, name) for name in card} == card


async def test_export_and_train_read_the_history(first_decisions, redis_url, tmp_path):
    where = {"REDIS_URL": redis_url, "HASH_SECRET": SECRET, "DATABASE_URL": f"sqlite:///{tmp_path}/history.db"}
    where["IP_RETENTION_DAYS"] = 36_500
    settings = Settings.load(offline=True, redis_url=redis_url, hash_secret=SECRET, ip_retention_days=36_500)
    async with (
        Engine.open(settings) as engine,
        history_of(engine, where["DATABASE_URL"]) as history,
    ):
        await import_store(engine, history.database, history.projection, time.time())

    whole = fraudstream("export", "--history", **where)
    assert sorted(whole.stdout.splitlines()) == sorted(fraudstream("export", **where).stdout.splitlines())
    assert "has not caught up" in whole.stderr
    fraud = fraudstream("export", "--filter", "label:fraud", "--format", "csv", **where)
    assert [entry.event.event_id for entry in entries(fraud.stdout)] == ["evt_charge_4"]
    refused = fraudstream("export", "--filter", "action:maybe", "--format", "csv", **where)
    assert (refused.stdout, refused.returncode != 0, "action" in refused.stderr) == ("", True, True)
    too_few = fraudstream("train", "--offline", "--filter", "type:payment", **where)
    assert "the history has 1 and 0. 6 have no label" in too_few.stderr
