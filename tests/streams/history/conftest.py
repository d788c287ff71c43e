import pytest

from tests.scoring.conftest import clock, open_scorer, scorer  # noqa: F401
from tests.support.history import history_of
from tests.support.postgres import installed_postgres


@pytest.fixture
def store_url(redis_url):
    return redis_url


@pytest.fixture(scope="session")
def postgres():
    with installed_postgres() as installed, installed.running():
        yield installed


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.system)])
def new_database(request, tmp_path_factory):
    """Each test runs on both. Gives the address of an empty database whenever it is called."""
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('history') / 'history.sqlite3'}"
    return request.getfixturevalue("postgres").new_database


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
async def history(scorer, database_url, clock):  # noqa: F811
    async with history_of(scorer.engine, database_url, clock) as opened:
        yield opened
