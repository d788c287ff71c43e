"""Write up a burst or a surge as an alert."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from schemas import Decision
from schemas.alerts import AttackWave, AttackWaveAlert, LetIn, WaveCohort
from scoring import Engine
from scoring.entities.scopes import TEST_PREFIX
from scoring.pipeline.decisions import stable_id
from streams.watcher.waves.bursts import Burst
from streams.watcher.waves.sightings import ENTITY_OF, Sighting, WaveKey

_MOST_REASONS, _MOST_ACCOUNTS, _MOST_LET_IN = 5, 100, 200
# Addresses change hands, so those who used one long before the attack are left out.
_ADDRESS_LOOK_BACK_S = 86_400
_LAST_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


async def describe(engine: Engine, key: WaveKey, burst: Burst, window_s: int) -> AttackWaveAlert:
    """Raises `StoreUnavailable`."""
    start_s = burst.seen[0].at_s
    accounts = [*await _accounts_on(engine, key, start_s), *await _accounts_in(engine, burst.seen)]
    wave = _wave(key, burst.seen, accounts, start_s, start_s + window_s)
    alert_id = stable_id("attack_wave", key.digest(engine), int(burst.tripped_at_s // window_s))
    return AttackWaveAlert(alert_id=alert_id, timestamp=datetime.now(UTC), data=wave)


async def describe_surge(engine: Engine, key: WaveKey, seen: Sequence[Sighting]) -> AttackWaveAlert:
    """`seen` has the first events that the surge flagged, oldest first. Raises `StoreUnavailable`."""
    flagged = await engine.archive.latest([bytes.fromhex(each.ref) for each in seen])
    cohort, let_in = None, []
    if surge := next(filter(None, map(engine.surges.surge_of, flagged)), None):  # Unless all are forgotten by now.
        allowed = await engine.surges.let_in(surge, key.scope, seen[-1].at_s)
        let_in = [_let_in(engine, decision) for decision in allowed[:_MOST_LET_IN]]
        figures = {name: surge.reason.meta[name] for name in ("count", "expected", "window_s")}
        cohort = WaveCohort(name=surge.reason.meta["cohort"], traits=surge.traits, let_in=let_in, **figures)
    accounts = [*await _accounts_in(engine, seen), *(each.account for each in let_in)]
    start_s = min([seen[0].at_s, *(each.occurred_at.timestamp() for each in let_in)])
    wave = _wave(key, seen, accounts, start_s, seen[-1].at_s)
    wave = wave.model_copy(update={"key": key.value.rpartition(":")[0], "cohort": cohort})
    alert_id = stable_id("attack_wave", key.digest(engine), seen[0].id)
    return AttackWaveAlert(alert_id=alert_id, timestamp=datetime.now(UTC), data=wave)


def _wave(
    key: WaveKey, seen: Sequence[Sighting], accounts: list[str | None], start_s: float, end_s: float
) -> AttackWave:
    return AttackWave(
        dimension=key.dimension,
        key=key.value,
        count=len(seen),
        window_start=_moment(start_s),
        window_end=_moment(end_s),
        top_reasons=dict(Counter(code for each in seen for code in each.reasons).most_common(_MOST_REASONS)),
        accounts=list(dict.fromkeys(filter(None, accounts)))[:_MOST_ACCOUNTS],
        livemode=not key.scope.startswith(TEST_PREFIX),
        stripe_account=key.scope.removeprefix(TEST_PREFIX) or None,
    )


def _let_in(engine: Engine, decision: Decision) -> LetIn:
    account = engine.archive.account_of(decision)
    return LetIn(
        event_id=decision.event_id, event_type=decision.event_type, occurred_at=decision.occurred_at, account=account
    )


async def _accounts_on(engine: Engine, key: WaveKey, start_s: float) -> list[str | None]:
    """The accounts that were seen on the key, flagged or not, newest first."""
    if key.dimension not in ENTITY_OF:
        return []
    since = _moment(start_s - _ADDRESS_LOOK_BACK_S) if key.dimension in ("ip", "subnet") else None
    decisions = await engine.archive.recent(ENTITY_OF[key.dimension], key.value, 5 * _MOST_ACCOUNTS, since)
    scopes = await engine.archive.scopes(decisions)
    return [
        engine.archive.account_of(each) for each, scope in zip(decisions, scopes, strict=True) if scope == key.scope
    ]


async def _accounts_in(engine: Engine, sightings: Sequence[Sighting]) -> list[str | None]:
    """The accounts of these events, without those that have been forgotten since."""
    seen = sightings[-_MOST_ACCOUNTS:][::-1]
    forgotten = await engine.archive.forgotten([bytes.fromhex(each.ref) for each in seen])
    return [each.account for each, is_gone in zip(seen, forgotten, strict=True) if not is_gone]


def _moment(at_s: float) -> datetime:
    """The time as a `datetime`, clamped to the years that one can hold."""
    return datetime.fromtimestamp(min(max(at_s, 0), _LAST_S), UTC)
