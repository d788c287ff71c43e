"""Allow and block lists. Each process keeps a copy, and reloads it before the next batch when it has changed."""

import ipaddress
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from typing import Annotated, Literal, NamedTuple

from pydantic import AwareDatetime, BaseModel, Field

from schemas import Decision, FraudstreamError
from schemas.parsing import readers
from schemas.parsing.address import Address, parse_address
from scoring.entities.inbox import canonical_inbox
from scoring.entities.keys import EntityKeys, entity_keys_of_decision
from scoring.entities.phone import canonical_phone
from scoring.features.facts import Facts
from scoring.lookups.datasets.lists import ip_number
from scoring.store.changes import ChangeLog, ListChange
from scoring.store.connection import Store
from scoring.store.script import Script

ListName = Literal["allow", "block"]
ListKind = Literal["email", "domain", "phone", "ip", "device", "card", "user"]

HEAD_KEY = b"fs:{config}lists-changed"
_FIRST_KINDS = ("email", "domain", "ip", "device", "card", "user")
_ENTRIES_KEYS = (b"fs:{config}lists", b"fs:{config}lists-2")
"""The entries of the first kinds, and all others. During an upgrade, release 0.1 would fail on a kind that it lacks."""
ENTITY_OF_ID_KIND = {"device": "device_fingerprint", "card": "card_fingerprint", "user": "user_id", "phone": "phone"}
_MOST_NAMED = 20
_CHANGE = Script("""
local changed = 0
for n = 1, #ARGV, 4 do
  local key, field, value, expected = KEYS[2 + ARGV[n]], ARGV[n + 1], ARGV[n + 2], ARGV[n + 3]
  if expected == '*' or expected == (redis.call('HGET', key, field) or '') then
    if value == '' then
      changed = changed + redis.call('HDEL', key, field)
    else
      redis.call('HSET', key, field, value)
      changed = changed + 1
    end
  end
end
if changed > 0 then redis.call('SET', KEYS[1], table.concat(redis.call('TIME'), '.')) end
return changed
""")


class _Field(NamedTuple):
    """Where an entry is stored."""

    key: int
    """A position in `_ENTRIES_KEYS`."""
    name: str


class _Change(NamedTuple):
    field: _Field
    value: str
    """Empty to remove the entry."""
    expected: str = "*"
    """What the field must hold for the change to happen: an entry, nothing, or with `*` anything."""


class ListValueInvalid(FraudstreamError):
    pass


class ListEntry(BaseModel):
    list: ListName
    kind: ListKind
    value: str
    note: Annotated[str, Field(max_length=readers.MAX_TEXT_LENGTH)] | None = None
    added_by: str | None = None
    added_at: AwareDatetime
    expires_at: AwareDatetime | None = None

    def is_live(self, now: datetime) -> bool:
        return self.expires_at is None or now < self.expires_at


def tidy_value(kind: ListKind, value: str) -> str:
    """The form in which a value is listed. Raises `ListValueInvalid`."""
    value = value.strip()
    try:
        if kind == "ip":
            network = ipaddress.ip_network(value if "/" in value else readers.read_ip(value), strict=False)
            return str(network.network_address if network.num_addresses == 1 else network)
        if kind == "email" and (address := parse_address(value)):
            return str(address)
        if kind == "domain" and (address := parse_address(f"a@{value.removeprefix('*.').lstrip('@.')}")):
            return address.domain
        if kind == "phone" and (phone := canonical_phone(value)):
            return phone
        if kind in ENTITY_OF_ID_KIND and kind != "phone" and value:
            return readers.read_id(value)
    except readers.Shortened as cut:
        return str(cut.value)
    except ValueError:
        pass
    expected = {
        "ip": "an IP address or CIDR block",
        "email": "an email address",
        "domain": "a domain",
        "phone": "a phone number with its country code, such as +12025550123",
    }
    raise ListValueInvalid(f"the value is not {expected.get(kind, 'an id')}")


def identity_of(kind: str, value: str) -> tuple[str | None, str]:
    """The name and key of the entity that a listed value stands for. A domain and an IP address have no name."""
    address = parse_address(value) if kind == "email" else None
    return ("email", canonical_inbox(address)) if address else (ENTITY_OF_ID_KIND.get(kind), value)


class Lists:
    def __init__(self, store: Store) -> None:
        self._store, self._changes = store, ChangeLog(store)
        self._head = b""
        self._index: dict[tuple[str, str, object], list[ListEntry]] = {}
        self._prefixes: set[tuple[int, int]] = set()

    async def add(self, entries: Sequence[ListEntry]) -> list[ListEntry]:
        """Add or replace entries, all or none. Returns them as listed."""
        tidy = [entry.model_copy(update={"value": tidy_value(entry.kind, entry.value)}) for entry in entries]
        await self._change(_Change(_field(e.list, e.kind, e.value), e.model_dump_json()) for e in tidy)
        await self._changes.add(_additions(tidy))
        return tidy

    async def remove(self, name: ListName, kind: ListKind, value: str, by: str | None = None) -> bool:
        tidy = tidy_value(kind, value)
        # As given too: an earlier release may have listed a spelling that is now tidied further.
        spellings = {tidy, value.strip()}
        if not await self._change(_Change(_field(name, kind, spelling), "") for spelling in spellings):
            return False
        await self._changes.add([ListChange(is_removal=True, list=name, kind=kind, value=tidy, by=by)])
        return True

    async def discard(self, entries: Iterable[ListEntry]) -> int:
        return await self._change(_Change(_field(entry.list, entry.kind, entry.value), "") for entry in entries)

    async def entries(self) -> list[ListEntry]:
        """Newest first, with any that have expired but are not yet swept away."""
        stored = chain.from_iterable(await self._store.pipeline([("HVALS", key) for key in _ENTRIES_KEYS]))
        return sorted(map(ListEntry.model_validate_json, stored), key=lambda entry: entry.added_at, reverse=True)

    async def sweep(self, now: datetime) -> None:
        """Remove the copy's expired entries from the store, unless they have been added again since."""
        expired = (entry for entry in self._held() if not entry.is_live(now))
        await self._change(_Change(_field(e.list, e.kind, e.value), "", e.model_dump_json()) for e in expired)

    async def put_back(self) -> int:
        """Write the copy into an emptied store, but over no entry that is there. Returns the size of the copy."""
        held = list(self._held())
        await self._change(_Change(_field(e.list, e.kind, e.value), e.model_dump_json(), expected="") for e in held)
        return len(held)

    async def follow(self, head: bytes) -> None:
        """Reload the copy if `head`, the value at `HEAD_KEY`, has changed."""
        if head == self._head:
            return
        index: dict[tuple[str, str, object], list[ListEntry]] = {}
        prefixes: set[tuple[int, int]] = set()
        for entry in await self.entries():
            key: object = entry.value
            if entry.kind == "ip":
                network = ipaddress.ip_network(tidy_value("ip", entry.value))
                host_bits = network.max_prefixlen - network.prefixlen
                prefixes.add((network.version, host_bits))
                key = (network.version, host_bits, int(network.network_address) >> host_bits)
            elif entry.kind == "email" and entry.list == "block" and (address := parse_address(entry.value)):
                key = canonical_inbox(address)
            index.setdefault((entry.list, entry.kind, key), []).append(entry)
        self._index, self._prefixes, self._head = index, prefixes, head

    def matches(self, name: ListName, facts: Facts, now: datetime) -> list[str]:
        """The kinds of live entry on one list that the event matches."""
        if not self._index:
            return []
        # An operator may list a placeholder on purpose.
        found = self._covering(name, facts.entities | facts.placeholders, facts.address, facts.event.ip_address)
        return sorted({entry.kind for entry in found if entry.is_live(now)})

    def covering(self, decision: Decision, now: datetime) -> list[ListEntry]:
        """The live entries that the decision's event would match now, the block list's first."""
        about = entity_keys_of_decision(decision), parse_address(decision.email or ""), decision.ip_address
        found = (*self._covering("block", *about), *self._covering("allow", *about))
        return [entry for entry in found if entry.is_live(now)]

    def _held(self) -> Iterator[ListEntry]:
        return (entry for group in self._index.values() for entry in group)

    def _covering(
        self, name: ListName, entities: EntityKeys, address: Address | None, ip: str | None
    ) -> list[ListEntry]:
        keys = self._keys(name, entities, address, ip)
        return [entry for kind, key in keys for entry in self._index.get((name, kind, key), ())]

    def _keys(
        self, name: ListName, entities: EntityKeys, address: Address | None, ip: str | None
    ) -> Iterator[tuple[str, object]]:
        yield from ((kind, entities.get(entity)) for kind, entity in ENTITY_OF_ID_KIND.items())
        if address:
            if name == "block":
                yield "email", entities["email"]
            else:
                spellings = dict.fromkeys((address.local, address.untagged))
                yield from (("email", f"{local}@{address.domain}") for local in spellings)
            labels = address.domain.split(".")
            yield from (("domain", ".".join(labels[start:])) for start in range(len(labels) - 1))
        if ip and self._prefixes:
            version, number = ip_number(ip)
            yield from (("ip", (v, bits, number >> bits)) for v, bits in self._prefixes if v == version)

    async def _change(self, changes: Iterable[_Change]) -> int:
        arguments = [item for field, value, expected in changes for item in (*field, value, expected)]
        return int((await _CHANGE.run(self._store, [([HEAD_KEY, *_ENTRIES_KEYS], arguments)]))[0]) if arguments else 0


def _additions(entries: Sequence[ListEntry]) -> list[ListChange]:
    """For the audit trail. An imported file is told by its counts, so that it does not crowd out all else."""
    if len(entries) <= _MOST_NAMED:
        return [ListChange(list=e.list, kind=e.kind, value=e.value, by=e.added_by, note=e.note) for e in entries]
    counts = Counter((entry.list, entry.kind, entry.added_by) for entry in entries)
    return [ListChange(list=name, kind=kind, value=None, count=n, by=by) for (name, kind, by), n in counts.items()]


def _field(name: str, kind: str, value: str) -> _Field:
    return _Field(0 if kind in _FIRST_KINDS else 1, f"{name}|{kind}|{value}")
