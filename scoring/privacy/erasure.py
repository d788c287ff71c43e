"""Erase a person: their events, and all that leads to them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from schemas import Decision, EventRejected
from schemas.parsing.address import parse_address
from scoring.archive import Archive
from scoring.clock import Clock, microseconds, now
from scoring.entities.inbox import repaired_inbox
from scoring.entities.keys import entity_keys_of_decision
from scoring.entities.phone import canonical_phone
from scoring.features.table_inputs import TableInputs
from scoring.features.tables import Series, series_key
from scoring.features.traits import ACCOUNT
from scoring.lists import Lists, identity_of
from scoring.lookups.findings import Subject
from scoring.lookups.forgetting import forget_answers
from scoring.pipeline.context import charge_digests
from scoring.pipeline.journals.similar_names import links_of
from scoring.policy.compiled import Policy
from scoring.privacy.people import DataSubject, PersonFinder
from scoring.privacy.rewriting import rewrite
from scoring.store import entity_labels, journal, neighbours, operations
from scoring.store.changes import ChangeLog, Erasure
from scoring.store.checkouts import link_keys
from scoring.store.connection import Store
from scoring.store.entity_index import INDEXED, LABELLED, REFERRED, IndexShapes, index_key, referral_key
from scoring.store.journal import Shape
from scoring.store.keys import Hasher
from scoring.store.label_changes import changes_key, memberships_key
from scoring.store.places import places_key
from scoring.store.records import FORGOTTEN, id_digest, read_records, record_key
from scoring.store.waiting import waiting_key
from scoring.waves import Waves

_NAMES_OF_IDENTITY = {
    "email": ("email", ACCOUNT),
    "user_id": ("user_id", "referrer_id", ACCOUNT),
    "phone": ("phone", ACCOUNT),
}
"""The names under which indexes and tables may hold each kind of identity."""


class Erased(NamedTuple):
    decisions: int
    accounts: int
    inboxes: int
    list_entries: int


@dataclass(frozen=True)
class Eraser:
    store: Store
    hasher: Hasher
    shapes: IndexShapes
    archive: Archive
    lists: Lists
    waves: Waves
    changes: ChangeLog
    remember_s: int
    """How long a forgotten person's old events are refused."""
    clock: Clock

    async def forget(self, policy: Policy, email: str | None, user_id: str | None, phone: str | None) -> Erased:
        """The indexes that lead to the person's records are removed last, so an interrupted run can be repeated."""
        number = canonical_phone(phone) if phone else None
        if phone and number is None:
            why = "phone is not a phone number with its country code, such as +12025550123"
            raise EventRejected("invalid_field", why)
        store, finder = self.store, PersonFinder(self.archive, policy.placeholders)
        person = await finder.find(email, user_id, number)
        now_us = microseconds(now(self.clock))
        for identity in person.identities:
            await entity_labels.set_forgotten(store, self.hasher.entity(*identity), now_us, self.remember_s)

        await self._remove_from_shared_keys(person)
        for account in person.values("user_id"):
            for ref in await finder.decisions_of(("referrer_id", account)):
                await rewrite(store, ref, remove_referrer)
        list_entries = await self._remove_from_lists(person)
        await self.waves.forget(list(person.decisions.values()))
        identities = [self.hasher.entity(*identity) for identity in person.identities]
        await self.changes.add([Erasure(at_us=now_us, refs=list(person.decisions), identities=identities)])
        subjects = [
            Subject(parse_address(each.email or ""), each.ip_address, each.normalized_phone)
            for each in person.decisions.values()
        ]
        await forget_answers(store, self.hasher, [*subjects, Subject(phone=number)])

        own_keys = await self._own_keys(policy, person)
        await store.pipeline([("SET", record_key(ref), FORGOTTEN, "EX", self.remember_s) for ref in person.decisions])
        await operations.delete_all(store, own_keys)
        return Erased(len(person.decisions), len(person.values("user_id")), len(person.values("email")), list_entries)

    async def _remove_from_shared_keys(self, person: DataSubject) -> None:
        """Velocity tables of IPs, subnets and devices keep their nameless entries, or erasure would reset a limit."""
        hasher, shapes = self.hasher, self.shapes
        journals: dict[tuple[bytes, Shape], set[bytes]] = defaultdict(set)
        labels: dict[bytes, set[bytes]] = defaultdict(set)
        refs = list(person.decisions)
        for ref, record in zip(refs, await read_records(self.store, refs), strict=True):
            decision, scope = person.decisions[ref], record.scope if record else ""
            for entity, value in _indexed_under(decision):
                if entity in INDEXED and (entity, value) not in person.identities:
                    for each_scope in {"", scope}:
                        journals[index_key(hasher.entity(entity, value, each_scope)), shapes.of[entity]].add(ref)
                if entity in REFERRED and decision.referral:
                    journals[referral_key(hasher.entity(entity, value)), shapes.referrals].add(ref)
                if entity in LABELLED and decision.review:
                    labels[hasher.entity(entity, value, scope)].add(ref)
            entities = entity_keys_of_decision(decision)
            for link, value in links_of(entities).items() if "email" in entities else ():
                journals[neighbours.bucket_key(link, hasher.entity(link, value)), neighbours.SHAPE].add(ref)
            if payment := decision.payment:
                for digest in charge_digests(hasher, payment, scope):
                    journals[index_key(digest), shapes.attempt].add(ref)
                await self.store.pipeline([("DEL", key) for key in link_keys(hasher, payment, scope)])
        for (key, shape), ids in journals.items():
            await journal.remove(self.store, key, shape, ids)
        for digest, ids in labels.items():
            await entity_labels.drop_labels(self.store, digest, ids)

    async def _remove_from_lists(self, person: DataSubject) -> int:
        def is_theirs(kind: str, value: str) -> bool:
            return identity_of(kind, value) in person.identities

        await self.changes.remove_about(is_theirs)
        return await self.lists.discard([e for e in await self.lists.entries() if is_theirs(e.kind, e.value)])

    async def _own_keys(self, policy: Policy, person: DataSubject) -> list[bytes]:
        scopes = {"", *(record.scope for record in await read_records(self.store, list(person.decisions)) if record)}
        keys = [waiting_key(id_digest(self.hasher, each.event_id)) for each in person.decisions.values()]
        keys += map(memberships_key, person.decisions)
        own = {(name, value) for entity, value in person.identities for name in _NAMES_OF_IDENTITY[entity]}
        for entity, value in own:
            keys += (index_key(self.hasher.entity(entity, value)), referral_key(self.hasher.entity(entity, value)))
        keys += [
            places_key(self.hasher.entity("user_id", each, s)) for each in person.values("user_id") for s in scopes
        ]
        for series, key in _own_table_keys(policy, person, own):
            digests = [series.digest(self.hasher, key, scope) for scope in scopes]
            keys += [*map(series_key, digests), *map(changes_key, digests)]
        return keys


def _own_table_keys(policy: Policy, person: DataSubject, own: set[tuple[str, str]]) -> set[tuple[Series, str]]:
    """The keys that name the person. One of several parts can be worked out only from a stored decision."""
    keys = {(series, value) for name, value in own for series in policy.series if series.by == (name,)}
    for decision in person.decisions.values():
        inputs = TableInputs.of_decision(decision, policy.placeholders.entities_of(decision))
        for series in policy.series:
            if any((name, inputs.text(name)) in own for name in series.by) and (key := series.key_of(inputs)):
                keys.add((series, key))
    return keys


def _indexed_under(decision: Decision) -> set[tuple[str, str]]:
    """Every entity and key under which any release may have indexed or labelled the decision."""
    keys = set(entity_keys_of_decision(decision).items())
    if decision.payment and decision.payment.customer:
        keys.add(("user_id", decision.payment.customer))
    if repaired := repaired_inbox(decision.email):
        keys.add(("email", repaired))
    return keys


def remove_referrer(content: dict[str, Any]) -> None:
    content["referral"]["referrer_id"] = "[forgotten]"
    content["referral"].pop("referrer_ip", None)
