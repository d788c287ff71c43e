"""Each hour's busiest IP addresses, subnets, devices and domains, and how many different ones it saw."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import msgpack
from datasketches import hll_sketch, hll_union
from sqlalchemy import Connection, select

from schemas import Decision
from scoring.clock import DAY_S, HOUR_S
from scoring.entities.network import line_and_subnet
from scoring.lookups.datasets.mail_providers import is_provider, registrable_domain
from streams.history.figures import starts
from streams.history.rows import HeldEvent
from streams.history.statements import upsert
from streams.history.tables import rankings

Dimension = Literal["ip", "subnet", "device", "domain"]

DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
MOST_RANKED = 100

_CAPACITY = 1000
_SKETCH_BITS = 14
# A name's weight holds two numbers: this for each event, and 1 for each flagged one.
_EVENT = 2**24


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


def update(connection: Connection, events: Iterable[HeldEvent], ip_retention_s: int, now_s: float) -> None:
    kept_s = _kept_s(ip_retention_s)
    changes: dict[tuple[Dimension, int], Counter[str]] = defaultdict(Counter)
    for event in events:
        old_weight = _EVENT + event.old_row["is_flagged"] if event.old_row else 0
        at_s = event.row["decided_us"] // 10**6
        start_s = at_s - at_s % HOUR_S
        if (weight := _EVENT + event.row["is_flagged"] - old_weight) and start_s + kept_s > now_s:
            may_hold_ip = event.row["occurred_us"] / 10**6 + ip_retention_s >= at_s + kept_s
            for dimension, name in _names(event.revisions[0], may_hold_ip).items():
                changes[dimension, start_s][name] += weight
    for (dimension, start_s), weights in changes.items():
        held, sketch = _read(connection, dimension, start_s)
        for name in weights:
            sketch.update(name)
        held.update(weights)
        _write(connection, dimension, start_s, held, sketch)


def busiest(connection: Connection, dimension: Dimension, limit: int, now_s: float) -> Ranking:
    """Over this clock hour and the 23 before it."""
    query = select(rankings.c.leaders, rankings.c.sketch).where(
        rankings.c.dimension == dimension, rankings.c.start_s >= starts(HOUR_S, 24, now_s)[0]
    )
    weights: Counter[str] = Counter()
    union = hll_union(_SKETCH_BITS)
    for leaders, sketch in connection.execute(query):
        weights.update(msgpack.unpackb(leaders))
        union.update(hll_sketch.deserialize(sketch))
    top = [_busy(name, weight) for name, weight in _ranked(weights)[:limit]]
    return Ranking(round(union.get_estimate()), [each for each in top if each.events > 0])


def forget(connection: Connection, decisions: Sequence[Decision]) -> None:
    """Take their names out. The sketches name nobody."""
    theirs = {named for each in decisions for named in _names(each, with_ip=True).items()}
    for dimension, start_s in connection.execute(select(rankings.c.dimension, rankings.c.start_s)).all():
        held, sketch = _read(connection, dimension, start_s)
        kept = Counter({name: weight for name, weight in held.items() if (dimension, name) not in theirs})
        if len(kept) < len(held):
            _write(connection, dimension, start_s, kept, sketch)


def expire(connection: Connection, ip_retention_s: int, now_s: float) -> None:
    connection.execute(rankings.delete().where(rankings.c.start_s <= int(now_s - _kept_s(ip_retention_s))))


def _kept_s(ip_retention_s: int) -> int:
    return min(DAY_S + HOUR_S, ip_retention_s // 2)


def _read(connection: Connection, dimension: Dimension, start_s: int) -> tuple[Counter[str], hll_sketch]:
    query = select(rankings).where(rankings.c.dimension == dimension, rankings.c.start_s == start_s)
    if (row := connection.execute(query).first()) is None:
        return Counter(), hll_sketch(_SKETCH_BITS)
    return Counter(msgpack.unpackb(row.others) | msgpack.unpackb(row.leaders)), hll_sketch.deserialize(row.sketch)


def _write(connection: Connection, dimension: Dimension, start_s: int, held: Counter[str], sketch: hll_sketch) -> None:
    # Among equals the newest names stay, so one that comes back steadily can climb in a full ranking.
    ranked = sorted(held.items(), key=lambda item: item[1])[-_CAPACITY:]
    row = {
        "dimension": dimension,
        "start_s": start_s,
        "leaders": msgpack.packb(dict(ranked[-MOST_RANKED:])),
        "others": msgpack.packb(dict(ranked[:-MOST_RANKED])),
        "sketch": sketch.serialize_compact(),
    }
    upsert(connection, rankings, [row])


def _ranked(weights: Counter[str]) -> list[tuple[str, int]]:
    return sorted(weights.items(), key=lambda item: (-item[1], item[0]))


def _names(decision: Decision, with_ip: bool) -> dict[Dimension, str]:
    """Mail providers are left out: they would always be the busiest."""
    names: dict[Dimension, str] = {}
    if with_ip and decision.ip_address and (network := line_and_subnet(decision.ip_address)):
        names["ip"], names["subnet"] = network
    if decision.device_fingerprint:
        names["device"] = decision.device_fingerprint
    domain = (decision.normalized_email or "").rpartition("@")[2]
    if domain and not is_provider(domain):
        names["domain"] = registrable_domain(domain)
    return names


def _busy(name: str, weight: int) -> Busy:
    events = round(weight / _EVENT)
    return Busy(name, events, max(0, min(events, weight - events * _EVENT)))
