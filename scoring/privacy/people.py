"""Find all that belongs to one person, starting from an inbox or an account."""

from dataclasses import dataclass, field
from typing import cast

from schemas import Decision, EventRejected
from schemas.parsing.address import parse_address
from scoring.archive import Archive, Searchable
from scoring.entities.inbox import canonical_inbox
from scoring.entities.placeholders import Placeholders
from scoring.lists import tidy_value
from scoring.store.entity_index import CAPACITY

Identity = tuple[str, str]
"""`("email", inbox)` or `("user_id", id)`. A malformed address is given as typed, in lower case."""

_OTHER = {"email": "user_id", "user_id": "email"}


@dataclass
class DataSubject:
    identities: set[Identity] = field(default_factory=set)
    decisions: dict[bytes, Decision] = field(default_factory=dict)
    """The latest revision of each of their events, by its ref."""

    def values(self, entity: str) -> set[str]:
        return {value for name, value in self.identities if name == entity}


class PersonFinder:
    def __init__(self, archive: Archive, placeholders: Placeholders) -> None:
        self._archive, self._placeholders = archive, placeholders

    async def find(self, email: str | None, user_id: str | None) -> DataSubject:
        """Follow accounts to inboxes and back. A placeholder, or an account that others use too, is not followed.

        Raises `EventRejected` if the arguments name nobody, or something that strangers share.
        """
        person = DataSubject()
        candidates = [(identity, True) for identity in self._named(email, user_id)]
        while candidates:
            (entity, value), is_certain = candidates.pop()
            if (entity, value) in person.identities or (_is_malformed((entity, value)) and not is_certain):
                continue
            decisions = await self.decisions_of((entity, value))
            other = _OTHER[entity]
            partners = [(self._name_in(each, other), each.event_type == "signup") for each in decisions.values()]
            partners = [(name, signed_up) for name, signed_up in partners if name]
            deciding = {name for name, signed_up in partners if signed_up} or {name for name, _ in partners}
            if entity == "email" and "@" not in value:
                if not decisions:
                    raise EventRejected("invalid_field", "email is not an email address, and no stored signup gave it")
                if len(deciding) > 1:
                    raise _shared_by_strangers("email", "user_id")
            # Several signups of one inbox are one person. Several inboxes under one account id need not be.
            known = person.values(other)
            is_theirs = bool(deciding & known) if entity == "email" else deciding <= known
            if is_certain or is_theirs:
                person.identities.add((entity, value))
                person.decisions |= decisions
                candidates += [((other, name), False) for name in {name for name, _ in partners} if name]
        return person

    async def decisions_of(self, identity: Identity) -> dict[bytes, Decision]:
        """The latest revision of every stored event that has this entity key, by its ref."""
        entity, value = identity
        archive = self._archive
        entries = await archive.entries(cast(Searchable, entity), value)
        address = parse_address(value) if entity == "email" else None
        # A full index has dropped entries. A malformed address has no index, and one with loose dots once had none.
        if len(entries) >= CAPACITY or _is_malformed(identity) or (address and address.has_loose_dots):
            found = [each[-1] async for each in archive.everything() if self._has(each[-1], identity)]
        else:
            found = [each for each in await archive.latest([e.id for e in entries]) if self._has(each, identity)]
        return {archive.ref(each.event_type, each.event_id): each for each in found}

    def _named(self, email: str | None, user_id: str | None) -> list[Identity]:
        identities, placeholders = [], self._placeholders
        if user_id := (user_id or "").strip():
            if placeholders.holds_id("user_id", user_id):
                raise _shared_by_strangers("user_id", "email")
            identities.append(("user_id", tidy_value("user", user_id)))
        if email := (email or "").strip():
            address = parse_address(email)
            if placeholders.holds_email(str(address)) if address else placeholders.holds_id("email", email):
                raise _shared_by_strangers("email", "user_id")
            identities.append(("email", canonical_inbox(address) if address else email.lower()))
        if not identities:
            raise EventRejected("missing_field", "name the person by email or by user id")
        return identities

    def _name_in(self, decision: Decision, entity: str) -> str | None:
        """The decision's key for the entity, unless that is a placeholder. A malformed address counts as typed."""
        if entity == "email" and decision.email and parse_address(decision.email) is None:
            return None if self._placeholders.holds_id("email", decision.email) else decision.email.lower()
        return self._placeholders.entities_of(decision).get(entity)

    def _has(self, decision: Decision, identity: Identity) -> bool:
        entity, value = identity
        is_customer = entity == "user_id" and decision.payment is not None and decision.payment.customer == value
        return is_customer or self._name_in(decision, entity) == value


def _shared_by_strangers(field: str, other: str) -> EventRejected:
    return EventRejected(
        "invalid_field", f"{field} is a placeholder that strangers share, so nothing was erased; give {other} alone"
    )


def _is_malformed(identity: Identity) -> bool:
    entity, value = identity
    return entity == "email" and parse_address(value) is None
