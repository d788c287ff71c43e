"""Find all that belongs to one person, starting from an inbox, an account or a phone number."""

from dataclasses import dataclass, field

from schemas import Decision, EventRejected
from schemas.parsing.address import parse_address
from scoring.archive import Archive
from scoring.entities.inbox import canonical_inbox
from scoring.entities.placeholders import Placeholders
from scoring.lists import tidy_value
from scoring.store.entity_index import CAPACITY

Identity = tuple[str, str]
"""`("email", inbox)`, `("user_id", id)` or `("phone", number)`. A malformed address is as typed, in lower case."""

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

    async def find(self, email: str | None, user_id: str | None, phone: str | None) -> DataSubject:
        """`phone` is in E.164. Raises `EventRejected` if the arguments name nobody, or what several people share."""
        if named := self._named(email, user_id):
            person = await self._follow(named)
        elif phone:
            person = await self._owner_of(phone)
        else:
            raise EventRejected("missing_field", "name the person by email, user id or phone")
        phones = {phone, *(self._name_in(each, "phone") for each in person.decisions.values())}
        for number in filter(None, phones):
            # Households share a number, and carriers reuse them. It is theirs only if nobody else has used it.
            decisions = await self.decisions_of(("phone", number))
            if all(
                self._names_in(each) <= person.identities
                for ref, each in decisions.items()
                if ref not in person.decisions
            ):
                person.identities.add(("phone", number))
                person.decisions |= decisions
        return person

    async def _owner_of(self, phone: str) -> DataSubject:
        """The one account or inbox that signed up with the number, or else the one that used it at all."""
        if self._placeholders.holds_phone(phone):
            raise _shared_by_strangers("phone", "email or user_id")
        by_ref = await self.decisions_of(("phone", phone))
        decisions = list(by_ref.values())
        signups = [each for each in decisions if each.event_type == "signup"]
        names = {name for each in signups or decisions for name in self._names_in(each)}
        if any(sum(entity == kind for entity, _ in names) > 1 for kind in ("user_id", "email")):
            why = "several accounts or inboxes share this phone number, so nothing was erased; give email or user_id"
            raise EventRejected("invalid_field", why)
        if signups:
            return await self._follow(sorted(names))
        # A number on an order may be a mistyped one, so it leads to that order and not to the whole account.
        return DataSubject({("phone", phone)}, by_ref)

    async def _follow(self, named: list[Identity]) -> DataSubject:
        """Follow accounts to inboxes and back. A placeholder, or an account that others use too, is not followed."""
        person = DataSubject()
        candidates = [(identity, True) for identity in named]
        while candidates:
            (entity, value), is_certain = candidates.pop()
            if (entity, value) in person.identities or (_is_malformed((entity, value)) and not is_certain):
                continue
            decisions = await self.decisions_of((entity, value))
            other = _OTHER[entity]
            partners = [
                (self._name_in(each, other), each.event_type == "signup")
                for each in decisions.values()
                if not each.is_failed_login
            ]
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
        entries = await archive.entries(entity, value)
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
        return identities

    def _names_in(self, decision: Decision) -> set[Identity]:
        """The decision's account and inbox. A malformed address is left out."""
        entities = self._placeholders.entities_of(decision)
        return {(entity, entities[entity]) for entity in _OTHER if entity in entities}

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
