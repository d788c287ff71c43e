"""Persist decisions. The first writer of a first decision wins, and a later revision is added by compare-and-set."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pydantic_core import to_json

from schemas import Decision
from scoring.clock import Clock, seconds
from scoring.store import ip_expiry, operations
from scoring.store.changes import Unpublished
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes
from scoring.store.keys import Hasher
from scoring.store.operations import Swap
from scoring.store.records import DecisionRecord, StoredRevision, read_records, record_key
from scoring.store.settings import StoreSettings


class NewRevision(NamedTuple):
    decision: Decision
    alerts: dict[str, str]
    """The id of each alert that it raises, by kind."""
    unfinished: bytes = b""
    """What enrichment needs to judge the event again. Empty unless look-ups are pending."""


def is_kept_long(decision: Decision) -> bool:
    """Whether `FLAGGED_RETENTION_DAYS` applies to it."""
    summary = decision.risk_summary
    return summary.action != "ALLOW" or summary.level != "LOW" or decision.review is not None


class DecisionStore:
    def __init__(
        self, store: Store, hasher: Hasher, settings: StoreSettings, unpublished: Unpublished | None, clock: Clock
    ) -> None:
        self._store, self._hasher, self._unpublished, self._clock = store, hasher, unpublished, clock
        self._allowed_s = seconds(settings.decision_retention_days)
        self._flagged_s = seconds(settings.flagged_retention_days)
        self._ip_retention_s = seconds(settings.ip_retention_days)
        self._longest_s = IndexShapes(settings).of["user_id"].retention_s

    async def read(self, refs: Sequence[bytes]) -> list[DecisionRecord | None]:
        return await read_records(self._store, refs)

    async def save_first(
        self, firsts: Sequence[tuple[bytes, str, NewRevision]]
    ) -> list[tuple[DecisionRecord | None, bool]]:
        """For each `(ref, scope, revision)`: the record that is now stored, and whether this call wrote it.

        The record is None if its person was forgotten meanwhile.
        """
        await self.claim_payment_alerts([(ref, new) for ref, _, new in firsts])
        now_s = int(self._clock())
        records = [
            DecisionRecord(
                written_at_s=now_s,
                scope=scope,
                revisions=(StoredRevision("", to_json(new.decision), new.alerts, True),),
                unfinished=new.unfinished,
                layout=self._store.format_version,
            )
            for _, scope, new in firsts
        ]
        swaps = [
            Swap(record_key(ref), b"", record.pack(), self._retention_s(new.decision))
            for (ref, _, new), record in zip(firsts, records, strict=True)
        ]
        return [
            (record, True) if value == swap.value else (DecisionRecord.unpack(value), False)
            for record, swap, value in zip(records, swaps, await operations.swap_all(self._store, swaps), strict=True)
        ]

    async def claim_payment_alerts(self, revisions: Sequence[tuple[bytes, NewRevision]]) -> None:
        """Remove from each revision the alerts that another event of its payment attempt has claimed first."""
        claims = [(ref, new, kind) for ref, new in revisions if new.decision.payment for kind in new.alerts]
        swaps = [
            Swap(self._hasher.key(b"c", new.alerts[kind]), b"", ref, self._retention_s(new.decision))
            for ref, new, kind in claims
        ]
        for (ref, new, kind), owner in zip(claims, await operations.swap_all(self._store, swaps), strict=True):
            if owner != ref:
                del new.alerts[kind]

    async def save_revision(
        self,
        ref: bytes,
        cause: str,
        revise: Callable[[DecisionRecord, Decision], NewRevision | None],
        is_published_with_event: bool = False,
    ) -> tuple[DecisionRecord | None, bool]:
        """Add the revision that `revise` makes from the latest, unless it makes none or `cause` has had its revision.

        Returns the record that is now stored, and whether this call added to it.
        """
        key = record_key(ref)
        (value,) = await operations.get_all(self._store, [key])
        while (record := DecisionRecord.unpack(value)) and not record.caused_by(cause):
            if (new := revise(record, record.latest())) is None:
                break
            added = StoredRevision(cause, to_json(new.decision), new.alerts, is_published_with_event)
            revised = replace(record, revisions=(*record.revisions, added), unfinished=new.unfinished)
            # Retention runs from the first write, so that no record outlives the index entries that lead to it.
            left_s = record.written_at_s + self._retention_s(new.decision) - int(self._clock())
            swap = Swap(key, value, revised.pack(), max(left_s, operations.KEEP_TTL))
            (value,) = await operations.swap_all(self._store, [swap])
            if value == swap.value:
                return revised, True
        return record, False

    async def index(self, stored: Sequence[tuple[bytes, Decision]]) -> None:
        """Schedule the removal of stored revisions' IP addresses. Outside a worker, tell the history of them too.

        Call it for repeated revisions too: that completes the work of a process that crashed after storing one.
        """
        due = {}
        for ref, decision in stored:
            due_s = decision.occurred_at.timestamp() + self._ip_retention_s
            if due_s < decision.decided_at.timestamp() + self._retention_s(decision):
                due[ref] = due_s
        await ip_expiry.schedule(self._store, due, self._longest_s)
        if self._unpublished:
            await self._unpublished.add([ref for ref, _ in stored])

    def _retention_s(self, decision: Decision) -> int:
        return self._flagged_s if is_kept_long(decision) else self._allowed_s
