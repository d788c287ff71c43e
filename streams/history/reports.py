"""What a history leaves in the store for processes that may not reach its database: the watcher, and `doctor`."""

import json
import socket
import time
from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from scoring import Engine
from scoring.clock import DAY_S
from scoring.store.connection import Store
from streams.history import progress
from streams.history.database import Database
from streams.history.digest import MOST_LISTED, SUMMARY_KEY
from streams.history.importing import is_import_due
from streams.history.keys import ALL_EVENTS
from streams.history.tables import counts, decisions

_KEPT_KEY = b"fs:{config}histories"
_FRESH_S = 60


async def report(engine: Engine, database: Database) -> None:
    place = f"{database.location} on {socket.gethostname()}" if database.location.file else str(database.location)
    commands: list[Sequence[object]] = [
        ("ZADD", _KEPT_KEY, time.time(), place),
        ("ZREMRANGEBYSCORE", _KEPT_KEY, "-inf", time.time() - _FRESH_S),
        ("EXPIRE", _KEPT_KEY, _FRESH_S),
    ]
    if summary := await database.read(_open_reviews):
        commands.append(("SET", SUMMARY_KEY, json.dumps(summary), "EX", _FRESH_S))
    await engine.store.pipeline(commands)


async def histories_kept(store: Store) -> list[str]:
    """Each database that a process has kept current within the last minute."""
    return [place.decode() for place in await store.command("ZRANGEBYSCORE", _KEPT_KEY, time.time() - _FRESH_S, "+inf")]


def _open_reviews(connection: Connection) -> dict[str, object] | None:
    if is_import_due(progress.read_all(connection)):
        return None
    sizes = select(counts.c.kind, func.sum(counts.c.events)).where(
        counts.c.tag == ALL_EVENTS, counts.c.axis == "decided_us", counts.c.step_s == DAY_S, counts.c.state == "open"
    )
    oldest = select(decisions.c.ref).where(decisions.c.state == "open").order_by(decisions.c.decided_us, decisions.c.id)
    return {
        "by_kind": {kind: int(size) for kind, size in connection.execute(sizes.group_by(counts.c.kind)) if size},
        "oldest": [ref.hex() for ref in connection.scalars(oldest.limit(MOST_LISTED))],
    }
