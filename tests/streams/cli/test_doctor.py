import asyncio
from datetime import UTC, datetime
from pathlib import Path

import pytest
import redis

from scoring import Engine, Settings
from streams.kafka.topics import ensure_topics
from tests.support.ports import free_port
from tests.support.processes import fraudstream
from tests.support.redis_servers import redis_server
from tests.support.watching import open_engine

KEYS = {"API_KEY": "a-scoring-key-for-tests", "ADMIN_API_KEY": "an-admin-key-for-tests"}
OFFLINE = {"OFFLINE": "true"}


def findings(done, state):
    assert done.stderr == ""
    return "\n".join(line for line in done.stdout.splitlines() if line.startswith(state))


@pytest.fixture
def configure(redis_url):
    with redis.Redis.from_url(redis_url) as store:
        yield store.config_set
        store.config_set("appendonly", "no", "maxmemory-policy", "noeviction")


def test_a_sound_installation_passes(deployment, configure):
    configure("appendonly", "yes")
    done = deployment.run("doctor", **KEYS, **OFFLINE)
    assert (done.returncode, findings(done, "FAIL")) == (0, "")
    subjects = {line.split()[1] for line in done.stdout.splitlines()}
    assert subjects >= {"broker", "topics", "store", "persistence", "eviction", "secrets", "policy", "data"}


def test_each_fault_comes_with_its_remedy(embedded_deployment, configure, redis_url):
    async def claim_store():
        async with Engine.open(Settings(offline=True, redis_url=redis_url, hash_secret="the first")):
            pass

    asyncio.run(claim_store())
    configure("maxmemory-policy", "allkeys-lru")
    Path("p.yaml").write_text("autoblock: true")
    done = embedded_deployment.run("doctor", POLICY_FILE="p.yaml", KAFKA_TOPIC_ALERTS="never-made", **OFFLINE)
    assert done.returncode == 1
    for remedy in ("appendonly yes", "maxmemory-policy noeviction", "restore that secret", "`auto_block`", "API_KEY"):
        assert remedy in findings(done, "FAIL")
    assert "never-made" in findings(done, "warn")
    assert embedded_deployment.env["HASH_SECRET"] not in done.stdout


@pytest.mark.logs_errors
def test_a_loss_and_rules_that_can_never_fire_are_shown(embedded_deployment, redis_url):
    def never_firing(code):
        return f"rules:\n  {code}: {{events: [signup], when: velocity.signups_ip_1h > 1000000, points: 1}}\n"

    async def push_and_lose():
        async with open_engine(embedded_deployment) as engine:
            await engine.policies.push(never_firing("PUSHED"), "old", datetime.now(UTC), None, None, restores=0)
            await engine.ping()
            await engine.store.command("FLUSHALL")
            await engine.ping()

    asyncio.run(push_and_lose())
    Path("p.yaml").write_text(never_firing("FILED"))
    done = embedded_deployment.run("doctor", POLICY_FILE="p.yaml", **KEYS, **OFFLINE)
    warned = "\n".join(line for line in done.stdout.splitlines() if line.startswith("warn"))
    assert [
        warned.count(text) for text in ("p.yaml:2: ", "pushed policy:2: ", "The store was emptied. It held 4 keys")
    ] == [1, 1, 1]


def test_servers_that_are_away_do_not_hide_the_other_checks():
    away = {
        "KAFKA_BOOTSTRAP_SERVERS": f"127.0.0.1:{free_port()}",
        "REDIS_URL": f"redis://:hunter2@127.0.0.1:{free_port()}",
    }
    done = fraudstream("doctor", **away, **KEYS, **OFFLINE)
    assert [line.split()[1] for line in findings(done, "FAIL").splitlines()] == ["broker", "store", "secrets"]
    assert "policy" in findings(done, "ok")
    assert "hunter2" not in done.stdout


@pytest.mark.system
def test_topics_that_would_break_a_promise_are_named(apache_deployment):
    forever, compacted = (f"{apache_deployment.topic('signups')}-{name}" for name in ("forever", "compacted"))
    configs = {forever: {"retention.ms": "-1"}, compacted: {"cleanup.policy": "compact"}}
    asyncio.run(ensure_topics(apache_deployment.settings, configs))
    done = apache_deployment.run("doctor", KAFKA_TOPIC_SIGNUPS=forever, KAFKA_TOPIC_ORDERS=compacted, **OFFLINE)
    assert f"{forever} keeps records over 35 days" in findings(done, "warn")
    assert f"{compacted} is compacted" in findings(done, "FAIL")


@pytest.mark.system
def test_a_hosted_redis_gets_advice_that_can_be_followed(embedded_deployment, tmp_path):
    port = free_port()
    lines = ('rename-command CONFIG ""', "maxmemory-policy volatile-lru", "user app on >pw ~* +@all -@dangerous")
    with redis_server(tmp_path, port, *lines):
        hosted = embedded_deployment.run("doctor", REDIS_URL=f"redis://127.0.0.1:{port}", **KEYS, **OFFLINE)
        limited = embedded_deployment.run("doctor", REDIS_URL=f"redis://app:pw@127.0.0.1:{port}", **KEYS, **OFFLINE)
    assert "appendonly" not in hosted.stdout
    assert "a replica with automatic failover" in findings(hosted, "warn")
    assert findings(hosted, "FAIL").endswith("`maxmemory-policy noeviction` in your provider's settings")
    assert (limited.returncode, "may not run INFO" in findings(limited, "warn")) == (0, True)
