"""Feeding a watcher without a worker process, and seeing that it has finished."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from schemas import read_event
from scoring import Engine, Settings
from streams.kafka.admin import consumer_lag
from streams.kafka.publisher import open_publisher
from streams.process.health import Health
from streams.watcher.digest import claim_key
from streams.watcher.servers import Servers
from tests.support.events import charge, signup
from tests.support.processes import eventually

ATTACKER = "203.0.113.7"
THROWAWAY = "mailinator.com"


def open_engine(deployment):
    env = deployment.env
    return Engine.open(Settings.load(offline=True, redis_url=env["REDIS_URL"], hash_secret=env["HASH_SECRET"]))


def with_engine(deployment, work):
    async def run():
        async with open_engine(deployment) as engine:
            return await work(engine)

    return asyncio.run(run())


def skip_digests(deployment):
    """Or what the alerts topic holds would depend on the time of day. A test may run past midnight."""
    today = datetime.now(UTC).date()
    claims = [("SET", claim_key(day), "done") for day in (today, today + timedelta(days=1))]
    with_engine(deployment, lambda engine: engine.store.pipeline(claims))


def decide(deployment, events):
    """The decisions that a worker would publish, as bytes. They are in the store, and not yet in the topic."""
    read = [read_event(json.dumps(event), custom_types=["withdrawal"]) for event in events]
    outcomes = with_engine(deployment, lambda engine: engine.process(read))
    return [revision.raw for outcome in outcomes for revision in outcome.revisions]


def flagged(n, at=0, **fields):
    """A signup that is blocked by itself, and shares no key with another."""
    return signup(n, at, **{"email": f"{chr(97 + n % 26) * 3}.{n}x@{THROWAWAY}", **fields})


def card_test(n, at=None, ip=ATTACKER, **envelope):
    """One stolen card, tried from a new account. The default policy flags an IP's seventh."""
    metadata = {"user_id": f"tester-{n}", "ip_address": ip}
    return charge(n, n if at is None else at, failed=True, card=f"card-{n}", metadata=metadata, **envelope)


def own_topic(deployment, name):
    return f"{deployment.env['KAFKA_GROUP_ID']}-watcher-{name}"


def wait_until_watched(deployment):
    """Until the watchers have acknowledged every decision, and all that followed from them."""
    group = f"{deployment.env['KAFKA_GROUP_ID']}-watcher"
    for topic in (deployment.topic("decisions"), own_topic(deployment, "sightings"), deployment.topic("alerts")):
        eventually(lambda topic=topic: not asyncio.run(consumer_lag(deployment.settings, group, [topic]))[topic], 120)


def wave_records(deployment):
    return [
        raw for record in deployment.everything("alerts") if json.loads(raw := record.value())["event"] == "attack_wave"
    ]


def waves(deployment):
    """Every wave that the decisions so far lead to. A repeat counts as the same only if its bytes are."""
    wait_until_watched(deployment)
    return [json.loads(raw)["data"] for raw in dict.fromkeys(wave_records(deployment))]


@asynccontextmanager
async def open_servers(deployment):
    async with open_engine(deployment) as engine, open_publisher(deployment.settings) as publisher:
        yield Servers(publisher, deployment.settings, Health(stuck_after_s=120), engine)
