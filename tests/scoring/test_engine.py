import asyncio
import itertools
import json
import random

import pytest
from prometheus_client import REGISTRY
from pydantic import TypeAdapter

from schemas import Alert, EventRejected, Signup
from scoring import ConfigurationError, Engine, Settings, StoreUnavailable
from scoring.store import marker
from tests.support.events import DAY, charge, dispute, failed_intent, feedback, order, referred, signup
from tests.support.ports import free_port
from tests.support.scorer import Clock, Scorer, alerts, verdict


def tangled_story(seed):
    """Few people, devices and cards, so that nearly every event bears on another. Out of order, with repeats."""
    rng, events = random.Random(seed), []
    for n in range(60):
        at, who = rng.randrange(600), rng.randrange(8)
        shared = {"user_id": f"u{who}", "ip_address": f"73.1.1.{rng.randrange(3)}", "device_fingerprint": f"d{who % 3}"}
        paid_for = {"user_id": f"u{who}", "order_id": f"order-{rng.randrange(60)}"}
        events += rng.choice(
            [
                [signup(n, at, email=f"kim.lee{rng.randrange(9)}@gmail.com", **shared)],
                [referred(n, at, by=f"u{rng.randrange(8)}", **shared)],
                [order(n, at, **shared), feedback(f"o{n}", rng.choice(["fraud", "legit"]), at)],
                [charge(n, at, True, f"card{n}", paid_for), failed_intent(n, at + 1, f"u{who}")],
                [charge(n, at, metadata=paid_for), dispute(n)],
            ]
        )
    events += rng.sample(events, 20)
    rng.shuffle(events)
    return events


def published(outcomes):
    return [(each.ignored, [(revision.raw, revision.alerts) for revision in each.revisions]) for each in outcomes]


@pytest.mark.parametrize("seed", range(6))
async def test_a_batch_gives_what_one_event_after_another_would(scorer, clock, seed):
    events = tangled_story(seed)
    async with Engine.open(Settings(offline=True), clock=clock) as other:
        singly = [(await Scorer(other).outcomes(event))[0] for event in events]
    assert published(await scorer.outcomes(*events)) == published(singly)


async def test_a_repeat_gets_the_stored_bytes_and_alerts(scorer, clock):
    (first,) = await scorer.outcomes(signup(email="ana@mailinator.com"))
    clock.now += DAY
    assert published(await scorer.outcomes(signup(email="ana@mailinator.com"))) == published([first])
    alert = TypeAdapter(Alert).validate_json(first.revisions[0].alerts[0])
    assert (alert.event, alert.data, alert.timestamp) == ("high_risk_signup", first.decision, first.decision.decided_at)


async def test_a_reused_id_gets_the_first_decision_and_is_counted(scorer):
    def reused():
        return REGISTRY.get_sample_value("fraudstream_repeated_events_total", {"cause": "reused_id"}) or 0

    before = reused()
    first, _, again, other = await scorer.all(
        signup(0), signup(0), signup(1, event_id="s0", ip_address="73.1.1.1"), signup(2, ip_address="73.1.1.1")
    )
    assert again == first
    assert other.velocity["signups_ip_1h"] == 1
    assert reused() == before + 1


async def test_an_order_and_a_signup_may_share_an_id(scorer):
    one, other = await scorer.all(signup(event_id="1"), order(event_id="1"))
    assert (one.event_type, other.event_type) == ("signup", "order")
    assert one.decision_id != other.decision_id


async def test_racing_engines_publish_the_same_bytes_and_count_once(store_url):
    events = [signup(n, n, ip_address="73.1.1.1") for n in range(30)]
    settings = Settings(offline=True, redis_url=store_url, hash_secret="x")
    async with Engine.open(settings) as one, Engine.open(settings) as other:
        results = await asyncio.gather(*(Scorer(engine).outcomes(*events) for engine in (one, other, one, other)))
        assert all(published(result) == published(results[0]) for result in results)
        assert (await Scorer(one).last(signup(30, 30, ip_address="73.1.1.1"))).velocity["signups_ip_1h"] == 31


async def test_round_trips_do_not_grow_with_the_batch(redis_url):
    async with Engine.open(Settings(offline=True, redis_url=redis_url, hash_secret="x")) as engine:
        numbers = itertools.count()

        async def commands_for(size):
            async def sent():
                stats = await engine.store.client.info("commandstats")
                return sum(stats.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("evalsha", "eval", "mget"))

            before = await sent()
            await Scorer(engine).outcomes(*(signup(n) for n in itertools.islice(numbers, size)))
            return await sent() - before

        await commands_for(1)  # Loads the scripts.
        assert await commands_for(100) == await commands_for(1) < 20


async def test_keys_hold_no_personal_data_and_all_but_the_configuration_expire(scorer):
    await scorer.outcomes(*tangled_story(0), feedback("never", "fraud"))
    keys = list(await scorer.dump())
    assert not [key for key in keys if any(text in key for text in (b"73.1.1", b"gmail", b"kim.lee", b"order-"))]
    lives = await scorer.engine.store.pipeline([("TTL", key) for key in keys])
    assert [key for key, life in zip(keys, lives, strict=True) if life < 0] == [marker.KEY]


async def test_the_library_scores_without_a_server():
    async with Engine.open(Settings(offline=True)) as engine:
        assert verdict(await engine.score({"email": "ana@mailinator.com"})) == (90, "BLOCK")
        assert verdict(await engine.score(Signup(email="ana@gmail.com"))) == (0, "ALLOW")
        assert verdict(await engine.score(json.dumps(order()))) == (0, "ALLOW")
        assert (await engine.score(Signup(email="ana@gmail.com", event_id="1", occurred_at="2500-01-01"))).warnings
        with pytest.raises(EventRejected, match="email is required"):
            await engine.score({})
        with pytest.raises(EventRejected, match="waits"):
            await engine.score(feedback("nobody", "fraud"))


async def test_echoed_text_is_capped(scorer):
    long = "\u0001" * 20_000
    event = order(**dict.fromkeys(("event_id", "user_id", "order_id", "user_agent", "device_fingerprint"), f"x{long}x"))
    (outcome,) = await scorer.outcomes(event | {"metadata": {"big": long, "small": 1}})
    assert len(outcome.revisions[0].raw) < 32_000
    assert outcome.decision.metadata == {"small": 1}
    assert len(outcome.decision.warnings) == 6


async def test_only_high_signups_raise_an_alert(scorer):
    outcomes = await scorer.outcomes(signup(0), signup(1, scores={"email": 60}), signup(2, email="ana@@gmail"))
    assert [alerts(outcome) for outcome in outcomes] == [[], [], ["high_risk_signup"]]


async def test_another_hash_secret_is_refused(open_scorer):
    await open_scorer()
    with pytest.raises(ConfigurationError, match="HASH_SECRET is not the one"):
        await open_scorer(hash_secret="another")


async def test_a_newer_format_is_refused(scorer, open_scorer):
    await scorer.engine.store.command("SET", marker.KEY, json.dumps({"version": marker.FORMAT_VERSION + 1}))
    with pytest.raises(ConfigurationError, match="upgrade fraudstream"):
        await open_scorer()


async def test_a_shared_store_needs_a_secret_outside_dev(open_scorer):
    with pytest.raises(ConfigurationError, match="HASH_SECRET is not set"):
        await open_scorer(hash_secret=None)
    assert await (await open_scorer(hash_secret=None, environment="dev")).last(signup())


async def test_an_unreachable_store_is_named_without_its_password():
    settings = Settings(offline=True, redis_url=f"redis://:hunter2@127.0.0.1:{free_port()}", hash_secret="hunter3")
    with pytest.raises(StoreUnavailable, match=r"Redis at 127\.0\.0\.1") as raised:
        await Engine.open(settings).__aenter__()
    assert "hunter" not in f"{raised.value} {settings!r}"


async def test_redis_host_and_port_name_the_store(redis_url):
    settings = Settings(offline=True, redis_host="127.0.0.1", redis_port=redis_url.rpartition(":")[2], hash_secret="x")
    async with Engine.open(settings, clock=Clock()) as engine:
        assert engine.store.where == redis_url.removeprefix("redis://")


async def test_a_full_store_refuses_and_loses_nothing(redis_url):
    events = [signup(n, n, ip_address="73.1.1.1") for n in range(5)]
    async with Engine.open(Settings(offline=True, redis_url=redis_url, hash_secret="x")) as engine:
        await engine.store.command("CONFIG", "SET", "maxmemory", 1)
        try:
            with pytest.raises(StoreUnavailable):
                await Scorer(engine).all(*events)
        finally:
            await engine.store.command("CONFIG", "SET", "maxmemory", 0)
        assert [each.velocity["signups_ip_1h"] for each in await Scorer(engine).all(*events)] == [1, 2, 3, 4, 5]
