"""The engine's throughput with every look-up turned on and every server hanging, against its offline rate."""

import argparse
import asyncio
import logging
import statistics
import time
from collections import Counter
from datetime import UTC, datetime
from typing import NamedTuple

from schemas import Event, read_event
from scoring import Engine, Settings
from streams.simulation import simulate
from tests.support.lookup_servers import lookup_servers


class Run(NamedTuple):
    per_s: float
    per_cpu_s: float
    """Leaves out all waiting, but holds up better on a busy machine."""
    pending_share: float


def signups(count: int) -> list[Event]:
    now = datetime.now(UTC)
    raw = simulate(seed=1, count=count, kinds=["signup"], per_day=50_000)
    return [read_event(event, "signup", origin="", arrived_at=now) for event in raw]


async def measure(events: list[Event], batch: int, settings: Settings) -> Run:
    """Score the events from empty state. No enrichment job is run."""
    statuses: Counter[str] = Counter()
    async with Engine.open(settings.throwaway()) as engine:
        started, cpu_started = time.perf_counter(), time.thread_time()
        for first in range(0, len(events), batch):
            outcomes = await engine.process(events[first : first + batch])
            statuses.update(outcome.decision.enrichment.status for outcome in outcomes)
        took_s, cpu_s = time.perf_counter() - started, time.thread_time() - cpu_started
    return Run(len(events) / took_s, len(events) / cpu_s, statuses["PENDING"] / len(events))


async def compare(events: list[Event], batch: int, rounds: int) -> None:
    ratios = []
    print("round  offline/s  hanging/s  ratio  by CPU  pending  requests held")
    for number in range(1, rounds + 1):
        with lookup_servers() as servers:
            servers.hold()
            offline = await measure(events, batch, Settings.load(offline=True))
            online = Settings.load(offline=False, **servers.settings(everything=True))
            hanging = await measure(events, batch, online)
            held = sum(len(server.requests) for server in servers.all)
        ratios.append(hanging.per_s / offline.per_s)
        print(
            f"{number:5}  {offline.per_s:9,.0f}  {hanging.per_s:9,.0f}  {ratios[-1]:5.2f}"
            f"  {hanging.per_cpu_s / offline.per_cpu_s:6.2f}  {hanging.pending_share:7.0%}  {held:13}"
        )
    print(f"median ratio {statistics.median(ratios):.2f}, on {len(events):,} synthetic signups in batches of {batch}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=20_000)
    parser.add_argument("--batch", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    logging.getLogger("scoring.lookups").setLevel(logging.ERROR)  # Each paused service would print a warning.
    asyncio.run(compare(signups(arguments.events), arguments.batch, arguments.rounds))


if __name__ == "__main__":
    main()
