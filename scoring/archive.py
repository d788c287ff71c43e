"""Reading stored decisions: by id, by job, and by an entity key."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime

from schemas import Decision
from schemas.events import EventType
from scoring.clock import microseconds
from scoring.entities.inbox import repaired_inbox
from scoring.entities.keys import EntityKeys, entity_keys_of_decision
from scoring.entities.scopes import Scopes
from scoring.features import windows
from scoring.features.tables import series_key
from scoring.policy.in_force import PolicyInForce
from scoring.store import journal, operations
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes, index_key
from scoring.store.keys import Hasher
from scoring.store.records import (
    FORGOTTEN,
    KEY_PATTERN,
    DecisionRecord,
    event_ref,
    read_records,
    record_key,
    ref_of_job,
)


class Archive:
    """Reads stored decisions. Only the cost of `everything` grows with the size of the store."""

    def __init__(
        self, store: Store, hasher: Hasher, scopes: Scopes, shapes: IndexShapes, grace_s: int, policies: PolicyInForce
    ) -> None:
        self._store, self._hasher, self._scopes = store, hasher, scopes
        self._shapes, self._grace_s, self._policies = shapes, grace_s, policies

    def ref(self, event_type: str, event_id: str) -> bytes:
        return event_ref(self._hasher, event_type, event_id)

    def entities_of(self, decision: Decision) -> EntityKeys:
        """The decision's entities, without those that the policy in force takes for placeholders."""
        return self._policies.policy.placeholders.entities_of(decision)

    def account_of(self, decision: Decision) -> str | None:
        """The user id, or else the email address or phone number. Never a placeholder."""
        entities = self.entities_of(decision)
        return entities.get("user_id") or (decision.email if "email" in entities else entities.get("phone"))

    async def revisions(self, event_id: str, event_type: EventType | None = None) -> list[list[Decision]]:
        """For each event with this id, its revisions, oldest first. Without a type, each type may have one."""
        refs = [
            self.ref(each, event_id) for each in ([event_type] if event_type else self._policies.policy.event_types)
        ]
        return [record.decisions() for record in await read_records(self._store, refs) if record]

    async def latest(self, refs: Sequence[bytes]) -> list[Decision]:
        """The latest revision for each ref that is still stored, in order."""
        records = await read_records(self._store, refs)
        return [record.latest() for record in records if record]

    async def of_job(self, job_id: str) -> Decision | None:
        ref = ref_of_job(job_id)
        return next(iter(await self.latest([ref])), None) if ref else None

    async def forgotten(self, refs: Sequence[bytes]) -> list[bool]:
        return [value == FORGOTTEN for value in await self._stored(refs)]

    async def scopes(self, decisions: Sequence[Decision]) -> list[str | None]:
        """The scope in which each was counted, or None if its person has been forgotten since."""
        stored = await self._stored([self.ref(each.event_type, each.event_id) for each in decisions])
        scopes: list[str | None] = []
        for decision, value in zip(decisions, stored, strict=True):
            if value == FORGOTTEN:
                scopes.append(None)
            elif payment := decision.payment:
                scopes.append(self._scopes.of(payment.account, payment.livemode))
            else:  # An order's Connect account is in its record only.
                scopes.append(record.scope if (record := DecisionRecord.unpack(value)) else "")
        return scopes

    async def recent(self, entity: str, key: str, limit: int, since: datetime | None = None) -> list[Decision]:
        """The newest decisions with this entity key. A subnet and a domain find only what their tables hold."""
        entries = await self.entries(entity, key)
        since_us = microseconds(since) if since else -(2**63)
        refs = dict.fromkeys(entry.id for entry in sorted(entries, reverse=True) if entry.at_us >= since_us)
        found = await self.latest(list(refs)[:limit])
        return [each for each in found if entity != "email" or entity_keys_of_decision(each).get("email") == key]

    async def everything(self) -> AsyncIterator[list[Decision]]:
        """The revisions of every stored event, in no order. This scans the keyspace."""
        seen: set[bytes] = set()  # A scan may name a key twice.
        page: list[bytes] = []
        async for key in self._store.scan(KEY_PATTERN):
            if key not in seen:
                seen.add(key)
                page.append(key)
            if len(page) == 500:
                for revisions in await self._read(page):
                    yield revisions
                page = []
        for revisions in await self._read(page):
            yield revisions

    async def _stored(self, refs: Sequence[bytes]) -> list[bytes]:
        return await operations.get_all(self._store, [record_key(ref) for ref in refs])

    async def _read(self, keys: Sequence[bytes]) -> list[list[Decision]]:
        records = map(DecisionRecord.unpack, await operations.get_all(self._store, keys))
        return [record.decisions() for record in records if record]

    async def entries(self, entity: str, value: str) -> list[journal.JournalEntry]:
        """What is indexed under an entity. An inbox's entries can include those of a mistyped or corrected twin."""
        if entity in self._shapes.of:
            filed_under = filter(None, (value, repaired_inbox(value) if entity == "email" else None))
            keys = [index_key(self._hasher.entity(entity, each)) for each in filed_under]
            return [entry for key in keys for entry in await journal.read(self._store, key, self._shapes.of[entity])]
        entries = []
        for series in self._policies.policy.series:
            if series.by == (entity,):
                entries += await journal.read(
                    self._store, series_key(series.digest(self._hasher, value)), windows.shape_of(series, self._grace_s)
                )
        return entries
