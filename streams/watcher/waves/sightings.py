"""Decisions come keyed by event id. This sends the flagged ones on, keyed by what they have in common."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel, Field

from schemas import Decision
from schemas.alerts import WaveDimension
from scoring import Engine
from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.kafka.publisher import Outgoing
from streams.watcher.servers import Servers

ENTITY_OF: dict[WaveDimension, str] = {
    "ip": "ip_address",
    "subnet": "subnet",
    "device": "device_fingerprint",
    "email": "email",
}
_MOST_PER_RECORD = 100
_COHORT = "cohort:"
_SURGE_KEY = re.compile(rf"{_COHORT}\w+:[0-9a-f]{{20}}")
# Readers of release 0.1 know only these dimensions, so a surge takes the nearest, and its table too.
_NEAREST: dict[str, WaveDimension] = {
    "ip_address": "ip",
    **dict.fromkeys(("subnet", "network", "network_kind", "ip_host"), "subnet"),
    **dict.fromkeys(("email", "email_domain", "private_domain", "top_level_domain", "name_shape"), "email"),
}


class WaveKey(NamedTuple):
    dimension: WaveDimension
    value: str
    scope: str
    """The engine's: it keeps Stripe's test mode and each Connect account apart."""

    @property
    def is_surge(self) -> bool:
        return _SURGE_KEY.fullmatch(self.value) is not None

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
                for dimension, value, line in keys:
                    by_key[WaveKey(dimension, value, scope)].append(sighting._replace(line=line))
        await self._servers.publish(list(self._combined(by_key)))
        await self._servers.dead_letter(unreadable)

    def _combined(self, by_key: dict[WaveKey, list[Sighting]]) -> Iterator[Outgoing]:
        for key, seen in by_key.items():
            for start in range(0, len(seen), _MOST_PER_RECORD):
                value = Sightings(key=key, seen=seen[start : start + _MOST_PER_RECORD]).model_dump_json()
                yield self._topic, key.digest(self._servers.engine), value.encode()


def _keys_of(engine: Engine, decision: Decision) -> list[tuple[WaveDimension, str, str | None]]:
    """Each key's dimension and value, and the sighting's `line`. Empty unless the decision counts.

    Raises `ValueError` for an IP address that no worker would write.
    """
    keys: list[tuple[WaveDimension, str, str | None]] = []
    if decision.review or decision.withdrawal:
        return keys
    is_flagged = decision.risk_summary.level != "LOW"
    if is_flagged and (surge := engine.surges.surge_of(decision)):
        nearest: WaveDimension = next((_NEAREST[name] for name in _NEAREST if name in surge.traits), "device")
        digest = engine.hasher.digest(repr((surge.reason.meta["cohort_id"], surge.traits)))
        keys.append((nearest, f"{_COHORT}{surge.reason.meta['cohort']}:{digest.hex()}", None))
        # What only the surge has flagged is no wave on its address or device as well.
        other_points = sum(reason.points for reason in decision.reasons) - surge.reason.points
        is_flagged = other_points > engine.policy.document.low_max
    if is_flagged:
        entities = engine.archive.entities_of(decision)
        for dimension, entity in ENTITY_OF.items():
            if entity in entities:
                keys.append((dimension, entities[entity], entities["ip_address"] if dimension == "subnet" else None))
    if decision.referral and decision.referral.is_suspicious:
        keys.append(("referrals", "all", None))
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
