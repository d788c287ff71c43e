"""Bring a database to this release's tables, and check that it is this installation's."""

from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table
from sqlalchemy.schema import CreateSchema

from scoring.store.keys import Hasher
from streams.history import progress, tables
from streams.history.errors import HistoryUnavailable
from streams.history.location import Location


def prepare(connection: Connection, location: Location, hasher: Hasher) -> None:
    """Call it with the write lock held. It is all or nothing."""
    if not location.file and not inspect(connection).has_schema(location.schema):
        connection.execute(CreateSchema(location.schema))
    if check(connection, location, hasher) != tables.VERSION:
        _migrate(connection)
        progress.write(connection, "secret_check", _secret_check(hasher))


def check(connection: Connection, location: Location, hasher: Hasher) -> int | None:
    """Returns its last migration, or None if it is new. Raises `HistoryUnavailable` if it is not ours."""
    names = inspect(connection).get_table_names()
    if not names:
        return None
    if tables.VERSION_TABLE not in names:
        raise HistoryUnavailable(f"{location} holds another program's tables; give the history its own DATABASE_URL")
    version = int(connection.scalar(select(column("version_num")).select_from(table(tables.VERSION_TABLE))) or 0)
    if version > tables.VERSION:
        raise HistoryUnavailable(f"the history in {location} was written by a later release; upgrade fraudstream")
    if progress.read(connection, "secret_check") != _secret_check(hasher):
        raise HistoryUnavailable(
            f"the history in {location} was written with another HASH_SECRET; restore that secret, or give this "
            "installation its own DATABASE_URL or NAMESPACE"
        )
    return version


def _secret_check(hasher: Hasher) -> str:
    return hasher.digest("secret check").hex()


def _migrate(connection: Connection) -> None:
    from alembic import command  # It is slow to load, and seldom needed.
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
