"""Writing many rows, in the same way on SQLite and PostgreSQL. No rows is no statement."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import JSON, Connection, Table, bindparam, cast, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.types import UserDefinedType

Row = dict[str, Any]
_T = TypeVar("_T")


def insert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if rows:
        connection.execute(*_insertion(connection, table, rows))


def upsert(connection: Connection, table: Table, rows: Sequence[Row], adding: str | None = None) -> None:
    """Replace the row that has the same key, or with `adding` add to that column of it. No two rows share a key."""
    if not rows:
        return
    statement, parameters = _insertion(connection, table, rows)
    changes: Row = {each.name: statement.excluded[each.name] for each in table.c if not each.primary_key}
    if adding:
        changes[adding] += table.c[adding]
    connection.execute(
        statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes), parameters
    )


def delete(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Each row gives a whole key."""
    if rows:
        connection.execute(table.delete().where(*(key == bindparam(key.name) for key in table.primary_key)), rows)


def chunks(items: Sequence[_T], size: int = 1000) -> Iterator[Sequence[_T]]:
    """A statement takes only so many parameters."""
    return (items[start : start + size] for start in range(0, len(items), size))


def _insertion(
    connection: Connection, table: Table, rows: Sequence[Row]
) -> tuple[sqlite.Insert | postgresql.Insert, Sequence[Row] | None]:
    """PostgreSQL takes an array for each column several times as fast as a statement for each row."""
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table), rows
    if len(rows) == 1 or any(isinstance(each.type, JSON) for each in table.c):
        return postgresql.insert(table), rows
    arrays = [
        cast(bindparam(None, [row[name] for row in rows], type_=_AsItIs()), postgresql.ARRAY(table.c[name].type))
        for name in rows[0]
    ]
    return postgresql.insert(table).from_select(list(rows[0]), select(*map(func.unnest, arrays))), None


class _AsItIs(UserDefinedType[list[Any]]):
    """The driver converts a list by itself."""

    cache_ok = True
