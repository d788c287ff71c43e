import pytest

from tests.support.receiver import Receiver
from tests.support.watching import open_servers


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
async def servers(deployment):
    """The watcher's connections, for running its parts inside the test."""
    async with open_servers(deployment) as opened:
        yield opened
