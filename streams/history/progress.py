"""Named values that are written in the same transaction as the rows which they account for."""

from typing import Any

from sqlalchemy import Connection, select

from streams.history.statements import upsert
from streams.history.tables import progress


def read(connection: Connection, name: str) -> Any:
    return connection.scalar(select(progress.c.value).where(progress.c.name == name))


def read_all(connection: Connection) -> dict[str, Any]:
    return {row.name: row.value for row in connection.execute(select(progress))}


def write(connection: Connection, name: str, value: Any) -> None:
    upsert(connection, progress, [{"name": name, "value": value}])
