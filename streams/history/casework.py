"""Claims and notes. Only the database holds them, and they go with their event."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from schemas import EventRejected
from schemas.parsing.readers import MAX_TEXT_LENGTH
from scoring.clock import HOUR_S, moment
from streams.history.keys import as_bytes
from streams.history.statements import chunks, insert, upsert
from streams.history.tables import claims, decisions, notes

CLAIM_US = HOUR_S * 10**6
MOST_NOTES = 100


class Claim(NamedTuple):
    by: str
    at: datetime


class Note(NamedTuple):
    by: str
    at: datetime
    text: str


def claim(connection: Connection, ref: bytes, by: str, take_over: bool, now_us: int) -> Claim:
    """Returns the claim that stands, which is a colleague's if they were first."""
    row_id = _id_of(connection, ref)
    held = claims_of(connection, [row_id], now_us).get(row_id)
    if held and held.by != by and not take_over:
        return held
    upsert(connection, claims, [{"decision": row_id, "at_us": now_us, "by": as_bytes(by)}])
    return Claim(by, moment(now_us))


def release(connection: Connection, ref: bytes, by: str) -> None:
    connection.execute(claims.delete().where(claims.c.decision == _id_of(connection, ref), claims.c.by == as_bytes(by)))


def end_claims(connection: Connection, ids: Sequence[int]) -> None:
    for some in chunks(ids):
        connection.execute(claims.delete().where(claims.c.decision.in_(some)))


def claims_of(connection: Connection, ids: Sequence[int], now_us: int) -> dict[int, Claim]:
    query = select(claims).where(claims.c.decision.in_(ids), claims.c.at_us > now_us - CLAIM_US)
    return {row.decision: Claim(row.by.decode(), moment(row.at_us)) for row in connection.execute(query)}


def add_note(connection: Connection, ref: bytes, by: str, text: str, now_us: int) -> None:
    if not text.strip():
        raise EventRejected("missing_field", "the note is empty")
    if len(text) > MAX_TEXT_LENGTH:
        raise EventRejected("invalid_field", f"a note has at most {MAX_TEXT_LENGTH:,} characters")
    row_id = _id_of(connection, ref)
    held = connection.scalar(select(func.count()).where(notes.c.decision == row_id)) or 0
    if held >= MOST_NOTES:
        raise EventRejected("invalid_field", f"an event takes at most {MOST_NOTES} notes")
    note = {"decision": row_id, "number": held + 1, "at_us": now_us, "by": as_bytes(by), "text": as_bytes(text)}
    insert(connection, notes, [note])


def notes_of(connection: Connection, ref: bytes) -> list[Note]:
    """Oldest first."""
    query = select(notes).join(decisions, decisions.c.id == notes.c.decision).where(decisions.c.ref == ref)
    rows = connection.execute(query.order_by(notes.c.number))
    return [Note(row.by.decode(), moment(row.at_us), row.text.decode()) for row in rows]


def count_notes(connection: Connection, ids: Sequence[int]) -> dict[int, int]:
    query = select(notes.c.decision, func.count()).where(notes.c.decision.in_(ids)).group_by(notes.c.decision)
    return dict(connection.execute(query).all())


def edit_notes(connection: Connection, ids: Sequence[int], edit: Callable[[str], str]) -> None:
    for some in chunks(ids):
        rows = connection.execute(select(notes).where(notes.c.decision.in_(some))).mappings().all()
        upsert(connection, notes, [dict(row, text=as_bytes(edit(row["text"].decode()))) for row in rows])


def _id_of(connection: Connection, ref: bytes) -> int:
    row_id: int | None = connection.scalar(select(decisions.c.id).where(decisions.c.ref == ref))
    if row_id is None:
        raise EventRejected("not_found", "the history does not hold this decision")
    return row_id
