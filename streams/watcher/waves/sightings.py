"""Decisions come keyed by event id. This sends the flagged ones on, keyed by what they have in common."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel, Field

from schemas import Decision
from schemas.alerts import WaveDimension
from scoring import Engine
from scoring.archive import Searchable
from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.kafka.publisher import Outgoing
from streams.watcher.servers import Servers

ENTITY_OF: dict[WaveDimension, Searchable] = {
    "ip": "ip_address",
    "subnet": "subnet",
    "device": "device_fingerprint",
    "email": "email",
}
_MOST_PER_RECORD = 100


class WaveKey(NamedTuple):
    dimension: WaveDimension
    value: str
    scope: str
    """The engine's: it keeps Stripe's test mode and each Connect account apart."""

    def digest(self, engine: Engine) -> str:
        return engine.hasher.digest(f"wave|{self.scope}|{self.dimension}|{self.value}").hex()


class Sighting(NamedTuple):
    """One flagged event, on one key."""

    at_s: float
    id: str
    """The same for its repeats, its revisions and the other Stripe event of its attempt."""
    reasons: tuple[str, ...]
    account: str | None
    ref: str
    """Of its record in the store, in hex."""
    line: str | None = None
    """On a subnet, the address within it."""


class Sightings(BaseModel):
    """A record of the repartition topic: what one batch of decisions held for one key."""

    key: WaveKey
    seen: list[Sighting] = Field(min_length=1)


class Sorter:
    def __init__(self, servers: Servers, topic: str) -> None:
        self._servers, self._topic = servers, topic

    async def sort(self, batch: list[Record]) -> None:
        engine, flagged, unreadable = self._servers.engine, [], []
        for record in batch:
            try:
                decision = Decision.model_validate_json(record.value or b"")
                if keys := _keys_of(engine, decision):
                    flagged.append((decision, keys))
            except ValueError:
                unreadable.append(letter_for(record, "not_a_decision", "only workers write to this topic"))
        decisions = [decision for decision, _ in flagged]
        scopes = await self._servers.health.retrying(lambda: engine.archive.scopes(decisions))
        by_key = defaultdict(list)
        for (decision, keys), scope in zip(flagged, scopes, strict=True):
            if scope is not None:
                sighting = _sighting(engine, decision)
                for dimension, value in keys.items():
                    line = keys["ip"] if dimension == "subnet" else None
                    by_key[WaveKey(dimension, value, scope)].append(sighting._replace(line=line))
        await self._servers.publish(list(self._combined(by_key)))
        await self._servers.dead_letter(unreadable)

    def _combined(self, by_key: dict[WaveKey, list[Sighting]]) -> Iterator[Outgoing]:
        for key, seen in by_key.items():
            for start in range(0, len(seen), _MOST_PER_RECORD):
                value = Sightings(key=key, seen=seen[start : start + _MOST_PER_RECORD]).model_dump_json()
                yield self._topic, key.digest(self._servers.engine), value.encode()


def _keys_of(engine: Engine, decision: Decision) -> dict[WaveDimension, str]:
    """Empty unless it counts. Raises `ValueError` for an IP address that no worker would write."""
    keys: dict[WaveDimension, str] = {}
    if decision.review is None:
        if decision.risk_summary.level != "LOW":
            entities = engine.archive.entities_of(decision)
            keys = {dimension: entities[entity] for dimension, entity in ENTITY_OF.items() if entity in entities}
        if decision.referral and decision.referral.is_suspicious:
            keys["referrals"] = "all"
    return keys


def _sighting(engine: Engine, decision: Decision) -> Sighting:
    identity = decision.payment.attempt_id if decision.payment else decision.event_id
    return Sighting(
        at_s=decision.occurred_at.timestamp(),
        id=engine.hasher.digest(f"{decision.event_type}|{identity}").hex(),
        reasons=tuple(reason.code for reason in decision.reasons if reason.points > 0),
        account=engine.archive.account_of(decision),
        ref=engine.archive.ref(decision.event_type, decision.event_id).hex(),
    )
