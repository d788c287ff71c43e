import json
from contextlib import AsyncExitStack

import pytest
import redis

from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.datasets.settings import DatasetSettings
from scoring.lookups.network import open_lookups
from scoring.lookups.settings import LookupSettings
from scoring.store.connection import connect
from scoring.store.keys import Hasher
from scoring.store.settings import StoreSettings
from tests.support.lookup_servers import lookup_servers

# Only the look-up under test is on, and a slow machine meets no deadline unless the test sets one.
QUIET = {"enable_mx_lookup": False, "enable_domain_age": False}
PATIENT = dict.fromkeys(
    ["dns_timeout_s", "domain_age_timeout_s", "ip_intel_timeout_s", "smtp_timeout_s", "ipqs_timeout"], 60
)


@pytest.fixture
def servers():
    with lookup_servers() as servers:
        yield servers


@pytest.fixture
def under_test():
    """The settings that turn on a module's look-up."""
    return {}


@pytest.fixture
async def start(servers, redis_url, under_test):
    """Opens the look-ups as one more worker would, on the shared store."""
    async with AsyncExitStack() as stack:

        async def start(url=redis_url, stack=stack, **overrides):
            values = servers.settings() | QUIET | PATIENT | under_test | overrides
            store = await stack.enter_async_context(connect(url, StoreSettings.load()))
            datasets = await stack.enter_async_context(Datasets.open(DatasetSettings.load(**values), offline=True))
            lookups = open_lookups(LookupSettings.load(**values), store, Hasher("secret"), datasets)
            return await stack.enter_async_context(lookups)

        yield start


@pytest.fixture
def store(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        yield client


@pytest.fixture
def cached_by_release(store):
    """Caches an answer under the key, and in the form, of the first release."""
    return lambda question, key, value: store.set(
        Hasher("secret").key(b"lookup:", f"{question}:{key}"), json.dumps(value), ex=300
    )


@pytest.fixture
def kept_s(store):
    """How long each cached answer or claim has left, shortest first."""
    return lambda: sorted(store.ttl(key) for key in store.keys("*lookup:*"))
