"""The attack waves of the last day. They name addresses and accounts in plain, so they are kept no longer."""

from collections.abc import Callable, Sequence
from functools import partial

from schemas import AttackWaveAlert, Decision
from scoring.clock import DAY_S
from scoring.entities.keys import entity_keys_of_decision
from scoring.store import operations
from scoring.store.connection import Store

_INDEX, _WAVE = "fs:{board}waves", "fs:{board}wave:"
_NAMING = ("user_id", "email", "email_spelling", "phone", "ip_address", "device_fingerprint")


class Waves:
    def __init__(self, store: Store, ip_retention_s: int, clock: Callable[[], float]) -> None:
        self._store, self._ip_retention_s, self._clock = store, ip_retention_s, clock

    async def note(self, alert: AttackWaveAlert) -> None:
        now_s = self._clock()
        until_s = min(alert.timestamp.timestamp(), now_s) + DAY_S
        if alert.data.dimension in ("ip", "subnet"):
            until_s = min(until_s, alert.data.window_start.timestamp() + self._ip_retention_s)
        if (ttl_s := int(until_s - now_s)) > 0:
            key = _WAVE + alert.alert_id
            await self._store.pipeline(
                [
                    ("ZADD", _INDEX, "NX", until_s, key),
                    ("ZREMRANGEBYSCORE", _INDEX, "-inf", now_s),
                    ("EXPIRE", _INDEX, DAY_S),
                    ("SET", key, alert.model_dump_json(), "NX", "EX", ttl_s),
                ]
            )

    async def recent(self, limit: int = 10) -> list[AttackWaveAlert]:
        """Newest first."""
        keys = await self._store.command("ZREVRANGEBYSCORE", _INDEX, "+inf", self._clock(), "LIMIT", 0, limit)
        stored = await self._store.pipeline([("GET", key) for key in keys])
        return [AttackWaveAlert.model_validate_json(value) for value in stored if value]

    async def get(self, alert_id: str) -> AttackWaveAlert | None:
        stored = await self._store.command("GET", _WAVE + alert_id)
        return AttackWaveAlert.model_validate_json(stored) if stored else None

    async def forget(self, decisions: Sequence[Decision]) -> None:
        names = {name for each in decisions for name in (each.email, each.normalized_email, each.ip_address)}
        names |= {keys.get(entity) for keys in map(entity_keys_of_decision, decisions) for entity in _NAMING}
        for key in await self._store.command("ZRANGE", _INDEX, 0, -1):
            await operations.update(self._store, key, partial(_without, names))


def _without(names: set[str | None], stored: bytes) -> bytes:
    if not stored:
        return stored
    alert = AttackWaveAlert.model_validate_json(stored)
    changes: dict[str, object] = {
        "key": "[forgotten]" if alert.data.key in names else alert.data.key,
        "accounts": [account for account in alert.data.accounts if account not in names],
    }
    if cohort := alert.data.cohort:
        traits = {trait: "[forgotten]" if value in names else value for trait, value in cohort.traits.items()}
        let_in = [event for event in cohort.let_in if event.account is None or event.account not in names]
        changes["cohort"] = cohort.model_copy(update={"traits": traits, "let_in": let_in})
    return alert.model_copy(update={"data": alert.data.model_copy(update=changes)}).model_dump_json().encode()
