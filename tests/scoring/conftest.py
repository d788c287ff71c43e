from contextlib import AsyncExitStack

import pytest
import redis

from scoring import Engine, Settings
from tests.support.redis_servers import redis_cluster
from tests.support.scorer import Clock, Scorer


@pytest.fixture(scope="session")
def cluster_ports(tmp_path_factory):
    with redis_cluster(tmp_path_factory.mktemp("cluster")) as ports:
        yield ports


@pytest.fixture(params=["single", pytest.param("cluster", marks=pytest.mark.system)])
def store_url(request):
    """An empty store: each test runs on one server, and on a three-node Redis Cluster."""
    if request.param == "single":
        return request.getfixturevalue("redis_url")
    ports = request.getfixturevalue("cluster_ports")
    for port in ports:
        with redis.Redis("127.0.0.1", port) as node:
            node.flushall()
    return f"redis://127.0.0.1:{ports[0]}"


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
async def open_scorer(store_url, clock, tmp_path):
    """Opens engines that share the test's store and clock. They are offline unless told otherwise."""
    async with AsyncExitStack() as stack:

        async def open_one(policy=None, **settings):
            if policy is not None:
                settings["policy_file"] = tmp_path / "policy.yaml"
                settings["policy_file"].write_text(policy)
            chosen = Settings.load(**{"offline": True, "redis_url": store_url, "hash_secret": "for tests"} | settings)
            return Scorer(await stack.enter_async_context(Engine.open(chosen, clock=clock)))

        yield open_one


@pytest.fixture
async def scorer(open_scorer):
    return await open_scorer()
