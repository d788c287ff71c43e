"""A history beside a test's engine."""

import time

from sqlalchemy import select

from streams.history import bodies, tables
from streams.history.opening import open_history
from streams.history.settings import HistorySettings


def history_of(engine, url, clock=time.time, **options):
    return open_history(engine, HistorySettings.load(database_url=url), may_be_new=True, clock=clock, **options)


async def ids(history, text="", **options):
    """The event ids of a filter's matches."""
    return [each.decision.event_id for each in (await history.find(text, **{"limit": 1000} | options)).items]


async def dump(history):
    """All that the tables hold, in lower case, with the decisions unpacked."""

    def read(connection):
        rows = [connection.execute(select(table)).all() for table in tables.metadata.tables.values()]
        held = connection.scalars(select(tables.revisions.c.decision)).all()
        return repr(([list(map(tuple, each)) for each in rows], bodies.read_raw(connection, held))).lower()

    await history.projection.catch_up_with_store()
    return await history.database.read(read)
