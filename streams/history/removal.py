"""Take out of the tables what has expired, and whoever was forgotten. Every function needs the write lock."""

from collections.abc import Sequence

from sqlalchemy import Connection, or_

from scoring.clock import seconds
from scoring.privacy.erasure import remove_referrer
from scoring.privacy.ip_retention import remove_ips, without_ips
from scoring.store.changes import Erasure
from streams.history import audit, bodies, casework, counts, figures, rankings
from streams.history.keys import number
from streams.history.statements import Row, chunks, upsert
from streams.history.tables import decisions, forgotten
from streams.history.writer import IDENTITIES, Writer, rows_where

_PAGE = 1000


def erase(connection: Connection, writer: Writer, erasure: Erasure) -> None:
    """The identities find the person's events that Redis no longer had."""
    identities = [number(digest) for digest in erasure.identities]
    until_then = or_(decisions.c.occurred_us <= erasure.at_us, decisions.c.decided_us <= erasure.at_us)
    erase_events(connection, writer, erasure.refs, erasure.at_us)
    for some in chunks(identities):
        for column in IDENTITIES:
            _remove_for_good(connection, writer, rows_where(connection, decisions.c[column].in_(some), until_then))
        writer.edit(connection, rows_where(connection, decisions.c.referrer.in_(some)), remove_referrer)
        audit.forget(connection, some)
    upsert(connection, forgotten, [{"digest": digest, "at_us": erasure.at_us} for digest in identities])


def erase_events(connection: Connection, writer: Writer, refs: Sequence[bytes], at_us: int) -> None:
    for some in chunks(refs):
        _remove_for_good(connection, writer, rows_where(connection, decisions.c.ref.in_(some)))
    upsert(connection, forgotten, [{"digest": digest, "at_us": at_us} for digest in set(map(number, refs))])


def expire_some(connection: Connection, writer: Writer) -> bool:
    """Remove a page of the events and IP addresses whose time is up. Returns whether there may be more."""
    settings, sizes = writer.settings, []
    for is_kept_long, days in ((False, settings.decision_retention_days), (True, settings.flagged_retention_days)):
        is_due = decisions.c.decided_us <= writer.cutoff_us(days)
        rows = rows_where(connection, decisions.c.is_kept_long == is_kept_long, is_due, limit=_PAGE)
        writer.remove(connection, rows)
        sizes.append(len(rows))
    is_due = decisions.c.occurred_us < writer.cutoff_us(settings.ip_retention_days)
    rows = rows_where(connection, decisions.c.has_ips == True, is_due, limit=_PAGE)  # noqa: E712
    writer.edit(connection, rows, remove_ips)
    casework.edit_notes(connection, [row["id"] for row in rows], without_ips)
    return _PAGE in (*sizes, len(rows))


def expire_the_rest(connection: Connection, writer: Writer) -> None:
    settings, now_s = writer.settings, writer.clock()
    figures.expire(connection, now_s)
    rankings.expire(connection, seconds(settings.ip_retention_days), now_s)
    audit.expire_changes(connection, writer.cutoff_us(settings.flagged_retention_days))
    counts.drop_empty(connection)
    connection.execute(forgotten.delete().where(forgotten.c.at_us < writer.cutoff_us(settings.forget_retention_days)))


def _remove_for_good(connection: Connection, writer: Writer, rows: Sequence[Row]) -> None:
    if rows:
        events = bodies.read_all(connection, [row["id"] for row in rows])
        rankings.forget(connection, [revisions[0] for revisions in events])
        writer.remove(connection, rows)
