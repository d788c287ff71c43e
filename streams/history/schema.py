"""Bring a database to this release's tables, and check that it is this installation's."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text
from sqlalchemy.schema import CreateSchema

from streams.history import progress, tables
from streams.history.errors import HistoryUnavailable
from streams.history.location import Location


def prepare(connection: Connection, location: Location, secret_check: str) -> None:
    """Call it with the write lock held. It is all or nothing."""
    inspector = inspect(connection)
    if not location.file and not inspector.has_schema(location.schema):
        connection.execute(CreateSchema(location.schema))
    version = None
    if inspector.has_table("alembic_version"):
        version = connection.scalar(text("SELECT version_num FROM alembic_version"))
    elif inspector.get_table_names():
        raise HistoryUnavailable(
            f"the {location} holds another program's tables; give the history its own DATABASE_URL"
        )
    if version != tables.VERSION:
        _migrate(connection, location)
    if (theirs := progress.read(connection, "secret_check")) is None:
        progress.write(connection, "secret_check", secret_check)
    elif theirs != secret_check:
        raise HistoryUnavailable(
            f"the history in {location} was written with another HASH_SECRET; restore that secret, or give this "
            "installation its own DATABASE_URL or NAMESPACE"
        )


def _migrate(connection: Connection, location: Location) -> None:
    from alembic import command  # It is slow to load, and seldom needed.
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise HistoryUnavailable(
            f"the {location} was written by a later release or by another program; upgrade, or change DATABASE_URL"
        ) from None
