"""A store and messages that format 1 wrote. Every later release must pass this, and the samples never change.

`store.jsonl` holds the commands that rebuild the store, with each byte as the character of that number.
"""

import json
from pathlib import Path

import pytest
import redis
from pydantic import TypeAdapter

from schemas import Alert, DeadLetter, Decision
from schemas.decisions import EnrichmentJob
from scoring import Engine, Settings
from streams.history.importing import import_store
from tests.support.events import DAY, START, charge, dispute, failed_intent, order, referred, signup
from tests.support.history import history_of, ids
from tests.support.scorer import Scorer, alerts, codes

SAMPLES = Path(__file__).with_name("format-1")
NOW = START + 2 * DAY + 60


def lines(name):
    return (SAMPLES / f"{name}.jsonl").read_bytes().splitlines()


@pytest.fixture(params=[None, 2], ids=["as it is", "moved to format 2"])
async def scorer(redis_url, request):
    with redis.Redis.from_url(redis_url) as store:
        for command in map(json.loads, lines("store")):
            store.execute_command(command[0], *(word.encode("latin-1") for word in command[1:]))
    settings = Settings(offline=True, redis_url=redis_url, hash_secret="the secret of the samples")
    async with Engine.open(settings.model_copy(update={"store_format": request.param}), clock=lambda: NOW) as engine:
        yield Scorer(engine)


def without_additions(written, sample):
    if isinstance(sample, dict):
        return {name: without_additions(written[name], value) for name, value in sample.items()}
    if isinstance(sample, list):
        return [without_additions(*pair) for pair in zip(written, sample, strict=True)]
    return written


@pytest.mark.parametrize(
    ("name", "model"),
    [("decisions", Decision), ("alerts", Alert), ("jobs", EnrichmentJob), ("dead-letters", DeadLetter)],
)
def test_messages_are_read_whole(name, model):
    adapter = TypeAdapter(model)
    assert lines(name)
    for line in lines(name):
        sample = json.loads(line)
        assert without_additions(json.loads(adapter.dump_json(adapter.validate_json(line))), sample) == sample


async def test_redelivered_events_get_the_same_bytes(scorer):
    revisions = [each for outcome in await scorer.outcomes(*lines("events")) for each in outcome.revisions]
    assert [each.raw for each in revisions] == lines("decisions")
    assert [alert for each in revisions for alert in each.alerts] == lines("alerts")[:-2]
    assert [each.job for each in revisions if each.job] == lines("jobs")


async def test_counts_go_on(scorer):
    by_ip, by_inbox, ordered, alike = await scorer.all(
        signup(10, 10, ip_address="73.1.1.1"),
        signup(11, 11, email="promohunter17@gmail.com", ip_address="2601:1:2:3::9"),
        order(0, 700, event_id="again"),
        signup(12, 12, email="promohunter18@gmail.com", device_fingerprint="device-3"),
    )
    assert by_ip.velocity["signups_ip_1h"] == 5
    assert (by_inbox.velocity["signups_email_24h"], by_inbox.velocity["signups_ip_1h"]) == (2, 2)
    assert (ordered.velocity["spend_user_30d"], ordered.velocity["failed_payments_user_1h"]) == (8400, 1)
    assert "SIMILAR_TO_RECENT" in codes(alike)


async def test_marks_lists_ties_and_erasures_hold(scorer):
    marked, listed, self_referred, forgotten = await scorer.all(
        order(10, device_fingerprint="device-6"),
        signup(11, ip_address="198.51.100.7"),
        referred(12, 900, by="u0", device_fingerprint="device-0"),
        signup(20, event_id="replayed"),
    )
    assert ("LINKED_TO_FRAUD" in codes(marked), codes(listed), codes(self_referred), forgotten) == (
        True,
        {"BLOCK_LISTED"},
        {"SELF_REFERRAL"},
        None,
    )


async def test_unfinished_work_is_finished(scorer):
    (enriched,) = await scorer.engine.enrich([json.loads(lines("jobs")[0])["job_id"]])
    assert (enriched.decision.email, enriched.decision.revision) == ("kim@slow-firm.com", 2)
    awaited, joined, intent, disputed = await scorer.outcomes(
        signup(9), charge(2, metadata={"order_id": "order-0"}), failed_intent(1, 621), dispute(0)
    )
    assert (awaited.decision.review.label, joined.decision.device_fingerprint) == ("legit", "device-0")
    assert (intent.decision.payment.repeats, alerts(intent, disputed)) == ("evt_charge_1", ["confirmed_fraud"])


async def test_the_dashboard_and_the_policy_history_are_whole(scorer):
    engine = scorer.engine
    assert [(push.by, push.note) for push in await engine.policies.history()] == [("sam", "first")]
    async with history_of(engine, "sqlite:///history.sqlite3", lambda: NOW) as history:
        for _ in range(2):
            await import_store(engine, history.database, history.projection, NOW)
        assert set(await ids(history, "is:open")) == {"s4", "evt_charge_1"}
        assert [each.review.note for each in (await history.reviews())[1]] == ["confirmed"]
        assert (await history.timeline("24h")).total.decisions == 11
        assert await ids(history, "ip:73.1.1.1") == ["s4", "s2", "s1", "s0"]
