"""Write up a burst as an alert."""

from collections import Counter
from datetime import UTC, datetime

from schemas.alerts import AttackWave, AttackWaveAlert
from scoring import Engine
from scoring.entities.scopes import TEST_PREFIX
from scoring.pipeline.decisions import stable_id
from streams.watcher.waves.bursts import Burst
from streams.watcher.waves.sightings import ENTITY_OF, WaveKey

_MOST_REASONS, _MOST_ACCOUNTS = 5, 100
# Addresses change hands, so those who used one long before the attack are left out.
_ADDRESS_LOOK_BACK_S = 86_400
_LAST_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


async def describe(engine: Engine, key: WaveKey, burst: Burst, window_s: int) -> AttackWaveAlert:
    """Raises `StoreUnavailable`."""
    start_s = burst.seen[0].at_s
    accounts = [*await _accounts_on(engine, key, start_s), *await _accounts_in(engine, burst)]
    wave = AttackWave(
        dimension=key.dimension,
        key=key.value,
        count=len(burst.seen),
        window_start=_moment(start_s),
        window_end=_moment(start_s + window_s),
        top_reasons=dict(Counter(code for each in burst.seen for code in each.reasons).most_common(_MOST_REASONS)),
        accounts=list(dict.fromkeys(filter(None, accounts)))[:_MOST_ACCOUNTS],
        livemode=not key.scope.startswith(TEST_PREFIX),
        stripe_account=key.scope.removeprefix(TEST_PREFIX) or None,
    )
    alert_id = stable_id("attack_wave", key.digest(engine), int(burst.tripped_at_s // window_s))
    return AttackWaveAlert(alert_id=alert_id, timestamp=datetime.now(UTC), data=wave)


async def _accounts_on(engine: Engine, key: WaveKey, start_s: float) -> list[str | None]:
    """The accounts that were seen on the key, flagged or not, newest first."""
    if key.dimension not in ENTITY_OF:
        return []
    since = _moment(start_s - _ADDRESS_LOOK_BACK_S) if key.dimension in ("ip", "subnet") else None
    decisions = await engine.archive.search(ENTITY_OF[key.dimension], key.value, 5 * _MOST_ACCOUNTS, since)
    scopes = await engine.archive.scopes(decisions)
    return [
        engine.archive.account_of(each) for each, scope in zip(decisions, scopes, strict=True) if scope == key.scope
    ]


async def _accounts_in(engine: Engine, burst: Burst) -> list[str | None]:
    """The accounts of the burst's events, without those that have been forgotten since."""
    seen = burst.seen[-_MOST_ACCOUNTS:][::-1]
    forgotten = await engine.archive.forgotten([bytes.fromhex(each.ref) for each in seen])
    return [each.account for each, is_gone in zip(seen, forgotten, strict=True) if not is_gone]


def _moment(at_s: float) -> datetime:
    """The time as a `datetime`, clamped to the years that one can hold."""
    return datetime.fromtimestamp(min(max(at_s, 0), _LAST_S), UTC)
