"""What an event costs in Redis, beside release 0.1.0, and a worker's memory and speed as its state grows tenfold."""

import json
import statistics
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import chdir
from itertools import islice
from typing import Any, NamedTuple

from benchmarks.contenders import CONTENDERS, release_python
from benchmarks.rig import WARM_UP, Rig, encoded, median_pace, print_table, progress, run_parts, synthetic
from streams.offline.simulation import KINDS
from tests.support import installing
from tests.support.processes import environment

_STEPS = 5
"""To the smaller state. The last `--rounds` steps before each size give its speed."""
_DAY_S = 86_400
_LASTING_DAYS = 35
"""What is kept this long stays for a retention. The rest expires with a window."""
_SCORE = """
import asyncio, sys, time
from schemas import Ignored, read_event
from scoring import Engine

async def main():
    events = [event for event in map(read_event, sys.stdin) if not isinstance(event, Ignored)]
    async with Engine.open() as engine:
        started_s = time.process_time()
        for start in range(0, len(events), 500):
            await engine.process(events[start : start + 500])
        print(time.process_time() - started_s)

asyncio.run(main())
"""


class Cost(NamedTuple):
    """Of one event."""

    lasting_bytes: float
    window_bytes: float
    steady_kb: float
    """Each byte times the days for which it is kept: what a store holds in the end, for each daily event."""
    cpu_us: float
    redis_cpu_us: float


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--state", type=int, default=100_000, help="events in the smaller state; 0 leaves this out")
    parser.add_argument("--growth", type=int, default=10, help="how many times as many the larger state has")
    parser.add_argument("--signups", type=int, default=50_000, help="honest signups for the bytes; 0 leaves this out")
    parser.add_argument("--mixed", type=int, default=50_000, help="mixed events for the bytes; 0 leaves this out")


def measure(rig: Rig, options: Namespace) -> None:
    if options.signups:
        signups = synthetic(options.signups, kinds=["signup"], fraud_share=0)
        _beside_the_release(rig, "honest signups", signups, options.rounds)
    if options.mixed:
        mixed = synthetic(options.mixed, kinds=KINDS)
        _beside_the_release(rig, "signups, referrals, orders and Stripe events, with fraud", mixed, options.rounds)
    if options.state:
        _growth(rig, options.state // _STEPS, options.growth, min(options.rounds, _STEPS))


def _stored_bytes(rig: Rig) -> int:
    memory = rig.redis.info("memory")
    return int(memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"])


def _beside_the_release(rig: Rig, title: str, events: Iterable[dict[str, Any]], rounds: int) -> None:
    lines = list(map(json.dumps, events))
    engines = {
        "Release 0.1.0": (release_python(), 1),
        "This one, format 1": (sys.executable, 1),
        "This one, format 2": (sys.executable, 2),
    }
    costs: dict[str, list[Cost]] = {name: [] for name in engines}
    for _ in range(rounds):
        for name, (python, store_format) in engines.items():
            costs[name].append(_cost(rig, python, store_format, lines))
            progress(f"{name}: {costs[name][-1].steady_kb:.1f} KB for each daily event")
    medians = {name: Cost(*map(statistics.median, zip(*each, strict=True))) for name, each in costs.items()}
    release = medians["Release 0.1.0"]
    print_table(
        f"For each of {len(lines):,} synthetic events ({title}), and in brackets over the release's.",
        ["Engine", "Bytes for a retention", "Bytes for a window", "KB a daily event", "CPU µs", "Redis CPU µs"],
        (
            [name, *(f"{ours:,.0f} ({ours / theirs:.2f})" for ours, theirs in zip(cost, release, strict=True))]
            for name, cost in medians.items()
        ),
    )


def _cost(rig: Rig, python: str, store_format: int, lines: list[str]) -> Cost:
    """Score the events on an empty store, with the engine's own default policy."""
    rig.redis.flushall()
    settings = environment(REDIS_URL=rig.redis_url, HASH_SECRET="benchmark", OFFLINE="true", STORE_FORMAT=store_format)
    bytes_before, redis_before_s = _stored_bytes(rig), sum(rig.redis_process.cpu_times()[:2])
    with chdir(rig.folder):
        cpu_s = float(installing.run(python, "-I", "-c", _SCORE, input="\n".join(lines), env=settings))
    redis_s = sum(rig.redis_process.cpu_times()[:2]) - redis_before_s
    by_days = _bytes_by_days(rig, _stored_bytes(rig) - bytes_before)
    totals = (
        sum(size for days, size in by_days.items() if days >= _LASTING_DAYS),
        sum(size for days, size in by_days.items() if days < _LASTING_DAYS),
        sum(size * days for days, size in by_days.items()) / 1000,
        cpu_s * 1e6,
        redis_s * 1e6,
    )
    return Cost(*(total / len(lines) for total in totals))


def _bytes_by_days(rig: Rig, total: int) -> dict[int, float]:
    """`total`, by the days for which it is kept. What `MEMORY USAGE` leaves out is shared equally by the keys."""
    keys = list(set(rig.redis.scan_iter(count=10_000)))
    pipeline = rig.redis.pipeline(transaction=False)
    for key in keys:
        pipeline.memory_usage(key, samples=0).ttl(key)
    replies = pipeline.execute()
    sizes, lives_s = replies[::2], replies[1::2]
    unreported = (total - sum(sizes)) / len(keys)
    by_days: Counter[int] = Counter()
    for key, size, life_s in zip(keys, sizes, lives_s, strict=True):
        for days, share in _packed_lives(rig, key) if b"}packed:" in key else [(round(life_s / _DAY_S), 1)]:
            by_days[days] += (size + unreported) * share
    return by_days


def _packed_lives(rig: Rig, key: bytes) -> Iterator[tuple[int, float]]:
    """Each journal's days, with one more for the sweep that removes it, and its share of the hash."""
    fields, (now_s, _) = rig.redis.hgetall(key), rig.redis.time()
    whole = sum(len(field + value) for field, value in fields.items())
    for field, value in fields.items():
        yield round((int.from_bytes(value[:4]) - now_s) / _DAY_S) + 1, len(field + value) / whole


def _growth(rig: Rig, step: int, growth: int, rounds: int) -> None:
    events, paces, sizes = synthetic(WARM_UP + step * _STEPS * growth), [], []
    with rig.running(CONTENDERS["worker"], encoded(islice(events, WARM_UP)), STORE_FORMAT="2") as run:
        for number in range(1, _STEPS * growth + 1):
            paces.append(run.feed(encoded(islice(events, step))))
            rss_mb = run.process.memory_info().rss / 1e6
            progress(f"after {number * step:,} events: {paces[-1].per_s:,.0f} events/s, worker {rss_mb:.0f} MB")
            if number in (_STEPS, _STEPS * growth):
                sizes.append((number * step, rss_mb, _stored_bytes(rig) / 1e6, median_pace(paces[-rounds:]).per_s))
    print_table(
        f"One worker on synthetic events. Speed is the median of the last {rounds} bursts of {step:,}.",
        ["Events", "Worker RSS MB", "Redis MB", "Events/s", "Of the first"],
        (
            [f"{count:,}", f"{rss_mb:.0f}", f"{redis_mb:,.0f}", f"{per_s:,.0f}", f"{per_s / sizes[0][-1]:.2f}"]
            for count, rss_mb, redis_mb, per_s in sizes
        ),
    )


if __name__ == "__main__":
    run_parts(__doc__, sys.modules[__name__])
