"""Enter revisions in the tables. They may come in any order, and any number of times."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from scoring.clock import Clock, seconds
from scoring.privacy.erasure import remove_referrer
from scoring.privacy.ip_retention import remove_ips
from scoring.privacy.rewriting import Edit, edited
from scoring.store.settings import StoreSettings
from streams.history import audit, bodies, casework, counts, figures, metrics, rankings, tables
from streams.history.keys import Keys, number
from streams.history.review_state import open_item
from streams.history.rows import HeldEvent, parsed, row_of, unpack_tags
from streams.history.statements import Row, chunks, delete, insert
from streams.history.tables import decisions, forgotten, hits

log = logging.getLogger(__name__)

Bodies = dict[int, bytes]
"""The JSON of some of an event's revisions, by number."""

IDENTITIES = ("user", "customer", "email", "phone")
"""The columns that make an event a person's own."""


@dataclass(frozen=True)
class Writer:
    """Every method needs the write lock."""

    keys: Keys
    settings: StoreSettings
    clock: Clock

    def add(self, connection: Connection, arrived: Mapping[bytes, Bodies]) -> None:
        """Events are given by ref. What has expired or was erased stays out."""
        held = {row["ref"]: row for some in chunks(list(arrived)) for row in rows_where(connection, _ref_in(some))}
        news = {ref: new for ref, new in arrived.items() if not _has_all(held.get(ref), new)}
        old_bodies = bodies.read_raw(connection, [held[ref]["id"] for ref in news if ref in held])
        events = []
        for ref, new in news.items():
            old = old_bodies[held[ref]["id"]] if ref in held else {}
            try:
                events.append(self._event(ref, new | old, old, held.get(ref)))
            except (ValueError, OSError, KeyError, TypeError):  # The second is how a malformed IP address is refused.
                metrics.UNREADABLE.inc()
                log.warning("The history skips a record that no worker would write: its ref is %s", ref.hex())
        events = self._without_the_forgotten(connection, [each for each in events if not self._has_expired(each.row)])
        metrics.REVISIONS.inc(sum(len(each.revisions) - len(each.old_revisions) for each in events))
        self._save(connection, events)

    def edit(self, connection: Connection, rows: Sequence[Row], edit: Edit) -> None:
        """Apply `edit` to every revision of these rows."""
        held = bodies.read_raw(connection, [row["id"] for row in rows])
        old = [(row, held[row["id"]]) for row in rows]
        self._save(connection, [self._event(row["ref"], _edited(raws, edit), raws, row) for row, raws in old])

    def remove(self, connection: Connection, rows: Sequence[Row]) -> None:
        """The figures keep them."""
        counts.update(connection, rows, [])
        delete(connection, hits, [hit for row in rows for hit in _hits(row)])
        for some in chunks([row["id"] for row in rows]):
            for table in (tables.revisions, tables.audit, tables.claims, tables.notes):
                connection.execute(table.delete().where(table.c.decision.in_(some)))
            connection.execute(decisions.delete().where(decisions.c.id.in_(some)))

    def cutoff_us(self, days: float) -> int:
        return int((self.clock() - seconds(days)) * 10**6)

    def _event(self, ref: bytes, new: Bodies, old: Bodies, old_row: Row | None) -> HeldEvent:
        revisions = parsed(new)
        has_ips = revisions[-1].occurred_at.timestamp() > self.clock() - seconds(self.settings.ip_retention_days)
        if not has_ips:
            new = _edited(new, remove_ips)
            revisions = parsed(new)
        row = row_of(self.keys, ref, revisions) | {"id": old_row["id"] if old_row else None, "has_ips": has_ips}
        return HeldEvent(new, revisions, row, parsed(old), old_row)

    def _has_expired(self, row: Row) -> bool:
        settings = self.settings
        days = settings.flagged_retention_days if row["is_kept_long"] else settings.decision_retention_days
        return bool(row["decided_us"] <= self.cutoff_us(days))

    def _without_the_forgotten(self, connection: Connection, events: list[HeldEvent]) -> list[HeldEvent]:
        if not events or connection.scalar(select(forgotten.c.digest).limit(1)) is None:
            return events
        digests = {event.row[name] for event in events for name in (*IDENTITIES, "referrer")} - {None}
        digests |= {number(event.row["ref"]) for event in events}
        erased_at_us = {
            digest: at_us
            for some in chunks(list(digests))
            for digest, at_us in connection.execute(select(forgotten).where(forgotten.c.digest.in_(some)))
        }
        kept = []
        for event in events:
            row = event.row
            erased = {
                name
                for name in (*IDENTITIES, "referrer")
                if row[name] in erased_at_us and min(row["occurred_us"], row["decided_us"]) <= erased_at_us[row[name]]
            }
            if number(row["ref"]) in erased_at_us or erased - {"referrer"}:
                continue
            if erased:
                event.bodies = _edited(event.bodies, remove_referrer)
                event.revisions = parsed(event.bodies)
                row |= row_of(self.keys, row["ref"], event.revisions)
            kept.append(event)
        return kept

    def _save(self, connection: Connection, events: list[HeldEvent]) -> None:
        if not events:
            return
        events = self._with_attempts_settled(connection, events)
        # A batch of decisions shares one time, and ids keep its order.
        new = sorted((e.row for e in events if not e.old_row), key=lambda row: (row["decided_us"], row["occurred_us"]))
        for row_id, row in enumerate(new, (connection.scalar(select(func.max(decisions.c.id))) or 0) + 1):
            row["id"] = row_id
        revised = [event for event in events if event.old_row]
        old_rows = [event.old_row for event in events if event.old_row]
        insert(connection, decisions, new)
        if revised:
            changes = [event.row | {"row_id": event.row["id"]} for event in revised]
            connection.execute(decisions.update().where(decisions.c.id == bindparam("row_id")), changes)
        bodies.write(connection, [(e.row["id"], n, raw) for e in events for n, raw in e.bodies.items()])
        delete(connection, hits, [hit for row in old_rows for hit in _hits(row)])
        insert(connection, hits, [hit for event in events for hit in _hits(event.row)])
        counts.update(connection, old_rows, [event.row for event in events])

        now_s = self.clock()
        figures.update(connection, [e.old_revisions for e in revised], [e.revisions for e in events], now_s)
        rankings.update(connection, events, seconds(self.settings.ip_retention_days), now_s)
        audit.update(connection, self.keys, events)
        judged = [event for event in revised if event.revisions[-1].review != event.old_revisions[-1].review]
        casework.end_claims(connection, [event.row["id"] for event in judged])

    def _with_attempts_settled(self, connection: Connection, events: list[HeldEvent]) -> list[HeldEvent]:
        """Add the other events of each payment attempt, and leave at most one of each attempt open."""
        attempts = defaultdict(list)
        for event in events:
            if event.row["attempt"] is not None:
                attempts[event.row["attempt"]].append(event)
        refs = {event.row["ref"] for event in events}
        held = [row for some in chunks(list(attempts)) for row in rows_where(connection, decisions.c.attempt.in_(some))]
        rows = [row for row in held if row["ref"] not in refs]
        raws = bodies.read_raw(connection, [row["id"] for row in rows])
        others = [self._event(row["ref"], raws[row["id"]], raws[row["id"]], row) for row in rows]
        for event in others:
            attempts[event.row["attempt"]].append(event)
        for attempt in attempts.values():
            attempt.sort(key=lambda event: (event.row["occurred_us"], event.row["ref"]))
            chosen = open_item([event.revisions for event in attempt])
            for event in attempt:
                if event.row["state"] == "open" and event.revisions is not chosen:
                    event.row |= {"state": "", "is_queued": False}
        return events + [event for event in others if event.row != event.old_row]


def rows_where(connection: Connection, *conditions: ColumnElement[bool], limit: int | None = None) -> list[Row]:
    return [dict(row) for row in connection.execute(select(decisions).where(*conditions).limit(limit)).mappings()]


def _ref_in(refs: Sequence[bytes]) -> ColumnElement[bool]:
    return decisions.c.ref.in_(refs)


def _has_all(row: Row | None, new: Bodies) -> bool:
    return row is not None and row["revisions_held"] == row["revision"] >= max(new)


def _edited(raws: Bodies, edit: Edit) -> Bodies:
    return {revision: edited(raw, edit) for revision, raw in raws.items()}


def _hits(row: Row) -> list[dict[str, Any]]:
    return [{"tag": tag, "occurred_us": row["occurred_us"], "decision": row["id"]} for tag in unpack_tags(row["tags"])]
