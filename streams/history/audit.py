"""The audit trail: verdicts, their undoing, and changes to lists, labels and policy."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, func, select

from schemas import Decision
from scoring.clock import microseconds, moment
from scoring.lists import identity_of
from scoring.store.changes import CHANGE, Change, Erasure, LiftedLabels, ListChange, PolicyChange
from streams.history import bodies
from streams.history.keys import Keys, number
from streams.history.rows import HeldEvent
from streams.history.statements import Row, chunks, insert, upsert
from streams.history.tables import audit

AuditKind = Literal["review", "batch", "undo", "list", "policy", "label", "erasure"]

_NO_EVENT = 0


class AuditEntry(NamedTuple):
    at: datetime
    kind: AuditKind
    actor: str | None
    summary: str = ""
    """For a change that is about no event."""
    note: str | None = None
    decision: Decision | None = None
    """The revision that a verdict or an undo made. For a batch, one of them."""
    batch_id: str | None = None
    count: int = 1  # type: ignore[assignment]
    is_undone: bool = False


class AuditPage(NamedTuple):
    total: int
    entries: list[AuditEntry]


def update(connection: Connection, keys: Keys, events: Sequence[HeldEvent]) -> None:
    """An event's entries are made anew, since a revision that arrives late can change what the next one did."""
    reviewed = [event for event in events if any(each.review or each.withdrawal for each in event.revisions)]
    for some in chunks([event.row["id"] for event in reviewed]):
        connection.execute(audit.delete().where(audit.c.decision.in_(some)))
    insert(connection, audit, [row for event in reviewed for row in _rows_of(keys, event)])


def add_change(connection: Connection, keys: Keys, position: str, change: Change) -> None:
    subject = None
    if isinstance(change, ListChange | LiftedLabels) and change.value:
        entity, value = identity_of(change.kind, change.value)
        subject = number(keys.hasher.entity(entity, value)) if entity else None
    row = {
        "entry": keys.of("change", position),
        "decision": _NO_EVENT,
        "revision": int(position.partition("-")[2]),
        "at_us": int(position.partition("-")[0]) * 1000,
        "kind": change.change,
        "subject": subject,
        "change": change.model_dump_json().encode(),
    }
    upsert(connection, audit, [row])


def forget(connection: Connection, identities: Collection[int]) -> None:
    connection.execute(audit.delete().where(audit.c.subject.in_(identities)))


def expire_changes(connection: Connection, before_us: int) -> None:
    connection.execute(audit.delete().where(audit.c.decision == _NO_EVENT, audit.c.at_us < before_us))


def reviews(connection: Connection, offset: int, limit: int) -> tuple[int, list[Decision]]:
    """Each revision that a review made, newest first, including those that were overturned or undone."""
    is_review = audit.c.kind.in_(("review", "batch"))
    total = connection.scalar(select(func.count()).where(is_review)) or 0
    query = select(audit.c.decision, audit.c.revision).where(is_review)
    query = query.order_by(audit.c.at_us.desc(), audit.c.decision.desc(), audit.c.revision.desc())
    wanted = [(row.decision, row.revision) for row in connection.execute(query.offset(offset).limit(limit))]
    return total, bodies.read_each(connection, wanted)


def entries(
    connection: Connection, keys: Keys, kinds: Collection[AuditKind] | None, offset: int, limit: int
) -> AuditPage:
    """Newest first. A batch is one entry."""
    chosen = [audit.c.kind.in_(kinds)] if kinds else []
    total = connection.scalar(select(func.count(audit.c.entry.distinct())).where(*chosen)) or 0
    query = select(audit.c.entry, func.count()).where(*chosen).group_by(audit.c.entry)
    query = query.order_by(func.max(audit.c.at_us).desc(), func.max(audit.c.revision).desc(), audit.c.entry)
    page = connection.execute(query.offset(offset).limit(limit)).all()
    return AuditPage(total, [_entry(connection, keys, entry, count) for entry, count in page])


def _rows_of(keys: Keys, event: HeldEvent) -> Iterator[Row]:
    earlier = None
    for each in event.revisions:
        kind, name = "review", f"{event.row['ref'].hex()}|{each.revision}"
        if each.withdrawal:
            kind, name = "undo", each.withdrawal.batch_id
        elif each.review and each.review.batch_id:
            kind, name = "batch", each.review.batch_id
        if each.withdrawal or (each.review and each.review != earlier):
            key = {"entry": keys.of(kind, name), "decision": event.row["id"], "revision": each.revision}
            yield key | {"at_us": microseconds(each.decided_at), "kind": kind}
        earlier = each.review


def _entry(connection: Connection, keys: Keys, entry: int, count: int) -> AuditEntry:
    row = connection.execute(select(audit).where(audit.c.entry == entry).limit(1)).one()
    at = moment(row.at_us)
    if row.change:
        change = CHANGE.validate_json(row.change)
        return AuditEntry(at, row.kind, change.by, _summary(change), change.note)
    (decision,) = bodies.read_each(connection, [(row.decision, row.revision)])
    if undo := decision.withdrawal:
        return AuditEntry(at, row.kind, undo.reviewer, decision=decision, batch_id=undo.batch_id, count=count)
    assert decision.review
    review, is_undone = decision.review, False
    if review.batch_id:
        undone = select(audit.c.entry).where(audit.c.entry == keys.of("undo", review.batch_id)).limit(1)
        is_undone = connection.scalar(undone) is not None
    return AuditEntry(at, row.kind, review.reviewer, "", review.note, decision, review.batch_id, count, is_undone)


def _summary(change: Change) -> str:
    match change:
        case ListChange(value=None):
            return f"Added {change.count:,} entries of kind {change.kind} to the {change.list} list"
        case ListChange(is_removal=True):
            return f"Removed {change.kind} {change.value} from the {change.list} list"
        case ListChange():
            return f"Added {change.kind} {change.value} to the {change.list} list"
        case PolicyChange(restores=None):
            return f"Pushed policy {change.version} as push {change.number}"
        case PolicyChange():
            return f"Rolled the policy back to push {change.restores}, version {change.version}"
        case LiftedLabels():
            return f"Lifted the fraud labels of {change.kind} {change.value} ({change.count:,})"
        case Erasure():
            return "Erased a person"
