from contextlib import AsyncExitStack

import pytest

from scoring import Engine, Settings
from tests.support.scorer import Clock, Scorer


@pytest.fixture(params=["single", pytest.param("cluster", marks=pytest.mark.system)])
def store_url(request):
    """An empty store: each test runs on one server, and on a three-node Redis Cluster."""
    return request.getfixturevalue("redis_url" if request.param == "single" else "cluster_url")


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
            usual = {"offline": True, "redis_url": store_url, "hash_secret": "for tests", "store_format": 2}
            chosen = Settings.load(**usual | settings)
            return Scorer(await stack.enter_async_context(Engine.open(chosen, clock=clock)))

        yield open_one


@pytest.fixture
async def scorer(open_scorer):
    return await open_scorer()
