"""Tallies by minute, hour and day, and each hour's busiest IP addresses, subnets, devices and domains."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Literal, NamedTuple, get_args

from schemas import Decision
from scoring.board.script import DAY_S, HOUR_S, MINUTE_S, SCRIPT, board_key, call
from scoring.board.tally import Figures, History, change
from scoring.clock import seconds
from scoring.entities.network import line_and_subnet
from scoring.lookups.datasets.mail_providers import is_provider, registrable_domain
from scoring.store.connection import Store
from scoring.store.script import Call
from scoring.store.settings import StoreSettings

Period = Literal["1h", "24h", "7d", "30d"]
Dimension = Literal["ip", "subnet", "device", "domain"]

DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
MEMORY_S = DAY_S
"""How long a revision is known to have been counted. An older one can only be a repeat, and is not counted."""

_STEPS: dict[Period, tuple[int, int]] = {
    "1h": (MINUTE_S, 60),
    "24h": (HOUR_S, 24),
    "7d": (DAY_S, 7),
    "30d": (DAY_S, 30),
}
_KEPT_S = {MINUTE_S: 2 * HOUR_S, HOUR_S: 2 * DAY_S, DAY_S: 32 * DAY_S}
_RANKING_CAPACITY, _READ_PER_HOUR = 1000, 25
_MOST_PER_CALL = 1000  # Lua passes a command only so many arguments.
# A ranking's score holds two numbers: this for each event, and 1 for each flagged one.
_EVENT = 2**24


class Step(NamedTuple):
    start: datetime
    figures: Figures


class Timeline(NamedTuple):
    step_s: int
    steps: list[Step]
    """Oldest first. The last is still running."""
    total: Figures


@dataclass(frozen=True)
class Busy:
    name: str
    events: int
    flagged: int


class Ranking(NamedTuple):
    unique: int
    """An estimate, within about 1%."""
    top: list[Busy]
    """Counts are lower bounds: an hour adds to a name only if that was among its busiest."""


class Counts:
    def __init__(self, store: Store, settings: StoreSettings, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._ip_retention_s = seconds(settings.ip_retention_days)
        self._ranking_kept_s = min(DAY_S + HOUR_S, self._ip_retention_s // 2)

    def calls(self, revisions: Iterable[tuple[bytes, History]]) -> Iterator[Call]:
        """Count each history's last revision once, at the time of the event's first decision."""
        now_s = int(self._clock())
        groups: dict[tuple[int, int], dict[bytes, Any]] = defaultdict(dict)
        for ref, history in revisions:
            first, latest = history[0], history[-1]
            first_s = int(first.decided_at.timestamp())
            latest_s = first_s if first is latest else int(latest.decided_at.timestamp())
            if latest_s > now_s - MEMORY_S:
                changes = change(history)
                weight = changes.get("flagged", 0) + (_EVENT if first is latest else 0)
                may_hold_ip = first.occurred_at.timestamp() + self._ip_retention_s >= first_s + self._ranking_kept_s
                names = _names(first, may_hold_ip) if weight else ()
                mark = ref if first is latest else b"%b%d" % (ref, latest.revision)
                groups[latest_s // MINUTE_S, first_s // MINUTE_S][mark] = (changes, weight, *names)
        for (seen_minute, minute), rows in groups.items():
            for start in range(0, len(rows), _MOST_PER_CALL):
                some = dict(islice(rows.items(), start, start + _MOST_PER_CALL))
                yield self._count(some, seen_minute * MINUTE_S, minute * MINUTE_S, now_s)

    async def timeline(self, period: Period) -> Timeline:
        step_s, starts = _STEPS[period][0], self._starts(*_STEPS[period])
        stored = await self._store.pipeline([("HGETALL", _key("tally", step_s, start)) for start in starts])
        tallies = [{field.decode(): float(value) for field, value in each.items()} for each in stored]
        steps = [Step(datetime.fromtimestamp(s, UTC), Figures([t])) for s, t in zip(starts, tallies, strict=True)]
        return Timeline(step_s, steps, Figures(tallies))

    async def busiest(self, dimension: Dimension, limit: int = 10) -> Ranking:
        """Over this clock hour and the 23 before it."""
        keys = [key for start in self._starts(HOUR_S, 24) for key in _ranking_keys(dimension, start)]
        ((unique, ranked),) = await SCRIPT.run(self._store, [call("busiest", keys, max(limit, _READ_PER_HOUR), limit)])
        return Ranking(unique, [busy for name, weight in ranked if (busy := _busy(name, weight)).events > 0])

    async def forget(self, decisions: Sequence[Decision]) -> None:
        """Take their names out of the rankings. The tallies name nobody."""
        names = zip(DIMENSIONS, zip(*(_names(each, True) for each in decisions), strict=True), strict=False)
        starts = self._starts(HOUR_S, self._ranking_kept_s // HOUR_S + 2)
        await self._store.pipeline(
            [("ZREM", _key(dimension, HOUR_S, start), *set(theirs)) for dimension, theirs in names for start in starts]
        )

    def _count(self, rows: dict[bytes, Any], seen_s: int, at_s: int, now_s: int) -> Call:
        keys = [_key("seen", MINUTE_S, seen_s), *(_key("tally", step_s, at_s) for step_s in _KEPT_S)]
        keys += [key for dimension in DIMENSIONS for key in _ranking_keys(dimension, at_s)]
        seen_ttl_s = seen_s + MEMORY_S + HOUR_S - now_s  # The extra hour allows for clocks that differ.
        tally_ttls_s = [at_s + kept_s - now_s for kept_s in _KEPT_S.values()]
        ranking_ttl_s = at_s - at_s % HOUR_S + self._ranking_kept_s - now_s
        ttls_s = seen_ttl_s, tally_ttls_s, ranking_ttl_s
        return call("count", keys, list(rows), list(rows.values()), *ttls_s, _RANKING_CAPACITY)

    def _starts(self, step_s: int, count: int) -> range:
        current = int(self._clock()) // step_s * step_s
        return range(current - (count - 1) * step_s, current + 1, step_s)


def _key(name: str, step_s: int, at_s: int) -> str:
    return board_key(f"{name}:{step_s}:{at_s // step_s}")


def _ranking_keys(dimension: Dimension, at_s: int) -> tuple[str, str]:
    return _key(dimension, HOUR_S, at_s), _key(f"unique-{dimension}", HOUR_S, at_s)


def _names(decision: Decision, with_ip: bool) -> tuple[str, str, str, str]:
    """One for each dimension, or empty. Mail providers are left out: they would always be the busiest."""
    line, subnet = (with_ip and decision.ip_address and line_and_subnet(decision.ip_address)) or ("", "")
    domain = (decision.normalized_email or "").rpartition("@")[2]
    domain = "" if is_provider(domain) else registrable_domain(domain)
    return line, subnet, decision.device_fingerprint or "", domain


def _busy(name: bytes, weight: int) -> Busy:
    events = round(weight / _EVENT)
    return Busy(name.decode(), events, max(0, min(events, weight - events * _EVENT)))
