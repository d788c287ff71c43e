"""Does the overview answer as fast with ten times the decisions stored?

    python -m benchmarks.overview [--decisions N] [--requests N]

Fills two stores with synthetic decisions spread over the last day, starts an API on each, and asks them in turn, so
that whatever else the machine does falls on both alike.
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import redis

from schemas import Ignored, read_event
from scoring import Engine, Settings
from streams.offline.simulation import demo_events
from tests.support.api import Site, own_site

PATHS = ("/dashboard?period=24h", "/api/v1/admin/stats/overview", "/dashboard/reviews")
_BATCH, _SPAN_S = 250, 22 * 3600


async def fill(site: Site, count: int) -> None:
    env, start_s = site.deployment.env, time.time() - _SPAN_S
    settings = Settings.load(offline=True, redis_url=env["REDIS_URL"], hash_secret=env["HASH_SECRET"])
    read = (read_event(raw) for raw in demo_events())
    events = (event for event in read if not isinstance(event, Ignored) and hasattr(event, "user_id"))
    done, batch_size = 0, max(1, min(_BATCH, count // 100))  # A small store too has decisions in every hour.
    async with Engine.open(settings, clock=lambda: start_s + _SPAN_S * done / count) as engine:
        while done < count:
            # Without a time of their own, they take the engine's.
            batch = [
                each.model_copy(update={"occurred_at": None}) for each in islice(events, min(batch_size, count - done))
            ]
            await engine.process(batch)
            done += len(batch)
    if (counted := site.admin.get("/api/v1/admin/stats/overview").json()["decisions"]) != count:
        raise SystemExit(f"the overview counts {counted} decisions, not {count}")


def board_bytes(site: Site) -> int:
    with redis.Redis.from_url(site.deployment.env["REDIS_URL"]) as store:
        return sum(store.memory_usage(key, samples=0) or 0 for key in store.scan_iter("fs:{board}*", count=10_000))


def medians_ms(sites: list[Site], path: str, requests: int) -> list[float]:
    clients = [site.admin if path.startswith("/api") else site.logged_in() for site in sites]
    times: list[list[float]] = [[] for _ in sites]
    for _ in range(requests):
        for client, taken in zip(clients, times, strict=True):
            start = time.perf_counter()
            client.get(path).raise_for_status()
            taken.append((time.perf_counter() - start) * 1000)
    return [statistics.median(taken) for taken in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--decisions", type=int, default=20_000, help="in the smaller store")
    parser.add_argument("--requests", type=int, default=200, help="for each page and store")
    arguments = parser.parse_args()
    sizes = (arguments.decisions, 10 * arguments.decisions)
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in sizes]
        sites = [stack.enter_context(own_site(folder, LOG_LEVEL="WARNING")) for folder in folders]
        for site, size in zip(sites, sizes, strict=True):
            asyncio.run(fill(site, size))
        print(f"{'median ms, with decisions stored':<34}{sizes[0]:>10,}{sizes[1]:>10,}{'ratio':>8}")
        for path in PATHS:
            small, large = medians_ms(sites, path, arguments.requests)
            print(f"{path:<34}{small:>10.1f}{large:>10.1f}{large / small:>8.2f}")
        small, large = map(board_bytes, sites)
        print(f"The board takes {(large - small) / (sizes[1] - sizes[0]):.0f} bytes of Redis per further decision.")


if __name__ == "__main__":
    main()
