"""Brokers, and an installation of the product on them (`tests.support.kafka.Deployment`) with its topics created."""

import pytest

from streams.kafka.embedded import embedded_broker
from tests.support.apache_kafka import ApacheKafka
from tests.support.kafka import Deployment
from tests.support.ports import free_port


@pytest.fixture
def embedded_address():
    with embedded_broker(free_port()) as address:
        yield address


@pytest.fixture(scope="session")
def apache_address(tmp_path_factory):
    """Shared between tests. One that stops a broker starts an `ApacheKafka` of its own."""
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka.address


@pytest.fixture(params=["embedded", pytest.param("apache", marks=pytest.mark.system)])
def deployment(request):
    """Runs the test once on each broker."""
    yield from _deployed(request, request.param)


@pytest.fixture
def embedded_deployment(request):
    yield from _deployed(request, "embedded")


@pytest.fixture
def apache_deployment(request):
    """Mark the test `system`."""
    yield from _deployed(request, "apache")


def _deployed(request, broker):
    address, redis_url, folder = map(request.getfixturevalue, (f"{broker}_address", "redis_url", "tmp_path"))
    logs_errors = request.node.get_closest_marker("logs_errors") is not None
    # The embedded broker makes a first join wait for half a session.
    session_s = 3 if broker == "embedded" else 6
    with Deployment(address, redis_url, folder, logs_errors, KAFKA_SESSION_TIMEOUT_S=session_s) as deployed:
        deployed.create_topics()
        if broker == "apache":
            deployed.wait_until_served()
        yield deployed
