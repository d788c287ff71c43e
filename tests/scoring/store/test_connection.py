import asyncio
from contextlib import ExitStack

import pytest
import redis
import trustme

from scoring import ConfigurationError, Engine, Settings, StoreUnavailable
from tests.support.events import signup
from tests.support.ports import free_port
from tests.support.processes import eventually
from tests.support.redis_servers import redis_server
from tests.support.scorer import Scorer


def settings(url, **more):
    return Settings(offline=True, redis_url=url, hash_secret="x", **more)


async def count(engine, n):
    return (await Scorer(engine).last(signup(n, n, ip_address="73.1.1.1"))).velocity["signups_ip_1h"]


@pytest.mark.parametrize("url", ["localhost:6379", "redis://:hunter2@127.0.0.1:port"])
async def test_a_malformed_url_is_explained_and_not_quoted(url):
    with pytest.raises(ConfigurationError, match="REDIS_URL must look like") as raised:
        await Engine.open(settings(url)).__aenter__()
    assert "hunter2" not in str(raised.value)


@pytest.mark.system
async def test_tls_with_a_password(tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "server.pem")
    lines = (
        f"tls-port {port}",
        f"tls-cert-file {pem}",
        f"tls-key-file {pem}",
        "tls-auth-clients no",
        "requirepass s3cret",
    )
    trusting = f"127.0.0.1:{port}?ssl_ca_certs={tmp_path / 'ca.pem'}"
    with redis_server(tmp_path, free_port(), *lines, password="s3cret"):
        async with Engine.open(settings(f"rediss://:s3cret@{trusting}")) as engine:
            assert [await count(engine, n) for n in range(2)] == [1, 2]
        with pytest.raises(StoreUnavailable, match="password"):
            await Engine.open(settings(f"rediss://:wrong@{trusting}")).__aenter__()
        with pytest.raises(StoreUnavailable, match="certificate"):
            await Engine.open(settings(f"rediss://:s3cret@127.0.0.1:{port}")).__aenter__()


@pytest.mark.system
async def test_the_engine_follows_a_sentinel_failover(tmp_path):
    first, second, watching = free_port(), free_port(), free_port()
    with ExitStack() as stack:
        master = stack.enter_context(redis_server(tmp_path, first, "repl-diskless-sync-delay 0"))
        stack.enter_context(redis_server(tmp_path, second, f"replicaof 127.0.0.1 {first}"))
        replica = stack.enter_context(redis.Redis("127.0.0.1", second))
        eventually(lambda: replica.info()["master_link_status"] == "up")
        lines = (
            f"monitor Fraud 127.0.0.1 {first} 1",
            "down-after-milliseconds Fraud 1500",
            "failover-timeout Fraud 5000",
        )
        stack.enter_context(redis_server(tmp_path, watching, *(f"sentinel {line}" for line in lines), sentinel=True))
        sentinel = stack.enter_context(redis.Redis("127.0.0.1", watching))
        eventually(lambda: sentinel.info()["master0"]["slaves"] == 1)

        async with Engine.open(settings("redis://Fraud", redis_sentinels=f"127.0.0.1:{watching}")) as engine:
            assert [await count(engine, n) for n in range(3)] == [1, 2, 3]
            written = (await engine.store.client.info())["master_repl_offset"]
            eventually(lambda: replica.info()["slave_repl_offset"] >= written)
            master.kill()
            async with asyncio.timeout(90):
                while True:
                    try:
                        assert await count(engine, 3) == 4
                        break
                    except StoreUnavailable:
                        await asyncio.sleep(0.2)
        assert replica.info()["role"] == "master"
