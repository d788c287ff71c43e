"""Writing many rows, in the same way on SQLite and PostgreSQL. No rows is no statement."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, bindparam
from sqlalchemy.dialects import postgresql, sqlite

Row = dict[str, Any]
_T = TypeVar("_T")


def insert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), rows)


def upsert(connection: Connection, table: Table, rows: Sequence[Row], adding: str | None = None) -> None:
    """Replace the row that has the same key, or with `adding` add to that column of it."""
    if not rows:
        return
    statement = sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
    changes: Row = {each.name: statement.excluded[each.name] for each in table.c if not each.primary_key}
    if adding:
        changes[adding] += table.c[adding]
    connection.execute(statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes), rows)


def delete(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Each row gives a whole key."""
    if rows:
        connection.execute(table.delete().where(*(key == bindparam(key.name) for key in table.primary_key)), rows)


def chunks(items: Sequence[_T], size: int = 1000) -> Iterator[Sequence[_T]]:
    """A statement takes only so many parameters."""
    return (items[start : start + size] for start in range(0, len(items), size))
