"""Does the history answer as fast with ten times the decisions, and does it keep up with a worker?

It scores synthetic events once, and copies their decisions, each copy with ids and entities of its own, until a
smaller and a larger history hold 30 days of them. An API runs on each, and they are asked in turn.
"""

import asyncio
import json
import random
import statistics
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from benchmarks.contenders import CONTENDERS
from benchmarks.rig import WARM_UP, Rig, encoded, print_table, progress, run_parts, synthetic
from schemas import Ignored, read_event
from scoring import Engine, Settings
from streams.history.importing import import_store
from streams.history.projection import BATCH
from tests.support.api import Site, site_on
from tests.support.history import history_of
from tests.support.postgres import installed_postgres

_SCORED, _SPAN_S = 20_000, 30 * 86_400
_SECRET = "a-hash-secret-that-only-tests-use"
_WRITTEN = "fraudstream_history_revisions_total"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--decisions", type=int, default=100_000, help="in the smaller history")
    parser.add_argument("--requests", type=int, default=21, help="for each page and history")
    parser.add_argument("--backlog", type=int, default=20_000, help="events for the worker, and then the history")
    parser.add_argument("--databases", nargs="+", choices=["sqlite", "postgresql"], default=["sqlite", "postgresql"])


async def scored() -> list[dict[str, Any]]:
    events = [each for each in map(read_event, synthetic(_SCORED)) if not isinstance(each, Ignored)]
    async with Engine.open(Settings.load(offline=True).throwaway()) as engine:
        return [json.loads(outcome.revisions[-1].raw) for outcome in await engine.process(events) if outcome.revisions]


def copies(decisions: Sequence[dict[str, Any]], count: int, end_s: float) -> Iterator[bytes]:
    """One in a hundred is reviewed. The first copy keeps its IP addresses, and the others shift them."""
    chance = random.Random(1)
    for n in range(count):
        copy, decision = n // len(decisions), dict(decisions[n % len(decisions)])
        at = datetime.fromtimestamp(end_s - _SPAN_S * (1 - n / count), UTC).isoformat()
        decision |= {"occurred_at": at, "decided_at": at}
        for name in (
            "decision_id",
            "event_id",
            "user_id",
            "order_id",
            "device_fingerprint",
            "email",
            "card_fingerprint",
        ):
            if decision.get(name):
                decision[name] = f"c{copy}x{decision[name]}"
        if (ip := decision["ip_address"]) and "." in ip:
            first, second, rest = ip.split(".", 2)
            decision["ip_address"] = f"{first}.{(int(second) + copy) % 256}.{rest}"
        yield json.dumps(decision).encode()
        if chance.random() < 0.01:
            review = {"label": chance.choice(["fraud", "legit"]), "at": at}
            yield json.dumps(decision | {"revision": 2, "review": review}).encode()


async def fill(url: str, messages: Iterator[bytes]) -> None:
    async with (
        Engine.open(Settings.load(offline=True, hash_secret=_SECRET)) as engine,
        history_of(engine, url) as history,
    ):
        while batch := list(islice(messages, BATCH)):
            await history.projection.add_messages(batch, {})
        await import_store(engine, history.database, history.projection, time.time())
        if not history.database.location.file:  # Autovacuum does this within a minute or so.
            await history.database.write(lambda connection: connection.exec_driver_sql("ANALYZE"))


def pages(decisions: Sequence[dict[str, Any]]) -> dict[str, str]:
    blocked = [each for each in decisions if each["risk_summary"]["action"] == "BLOCK"]
    code = statistics.mode(reason["code"] for each in blocked for reason in each["reasons"])
    subnet = statistics.mode(
        each["ip_address"].rpartition(".")[0] for each in blocked if "." in (each["ip_address"] or "")
    )
    filters = [
        "",
        "type:signup action:BLOCK",
        f"reason:{code} after:7d",
        f"subnet:{subnet}.0/24 type:signup action:BLOCK",
        "label:fraud",
        "scored:BLOCK decided_after:24h",
        f"c0x{blocked[0]['user_id']}",
        "score:>=70",
        "domain:gmail.com after:7d",
    ]
    return {
        "Overview, API": "/api/v1/admin/stats/overview",
        "Overview, page": "/dashboard?period=24h",
        "Queue, page": "/dashboard/reviews",
        "`action:BLOCK`, page": "/dashboard/decisions?filter=action:BLOCK",
        **{
            f"`{text}`" if text else "No filter": f"/api/v1/admin/decisions?{urlencode({'filter': text})}"
            for text in filters
        },
    }


def medians_ms(sites: Sequence[Site], path: str, requests: int) -> list[float]:
    clients = [site.admin if path.startswith("/api") else site.logged_in() for site in sites]
    times: list[list[float]] = [[] for _ in sites]
    for _ in range(requests):
        for client, taken in zip(clients, times, strict=True):
            start = time.perf_counter()
            client.get(path).raise_for_status()
            taken.append((time.perf_counter() - start) * 1000)
    return [statistics.median(taken) for taken in times]


def measure_pages(rig: Rig, title: str, sizes: dict[str, int], paths: dict[str, str], requests: int) -> None:
    with ExitStack() as stack:
        deployments = [stack.enter_context(rig.deployed(DATABASE_URL=url)) for url in sizes]
        sites = [stack.enter_context(site_on(each, LOG_LEVEL="WARNING")) for each in deployments]
        if [site.admin.get("/api/v1/admin/decisions").json()["total"] for site in sites] != list(sizes.values()):
            raise SystemExit("a history does not hold what it was given")
        times = {name: medians_ms(sites, path, requests) for name, path in paths.items()}
    rows = [[name, f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}"] for name, (small, large) in times.items()]
    print_table(f"{title}: median ms, by decisions held.", ["", *(f"{n:,}" for n in sizes.values()), "Ratio"], rows)


def measure_pace(rig: Rig, title: str, url: str, backlog: int) -> None:
    events = encoded(each | {"occurred_at": None} for each in synthetic(WARM_UP + backlog))
    with rig.running(CONTENDERS["worker"], events[:WARM_UP], DATABASE_URL=url) as run:
        worker_per_s = run.feed(events[WARM_UP:]).per_s
        service = run.deployment.start("history")
        while not (first := service.metric(_WRITTEN)):
            time.sleep(0.05)
        started = time.perf_counter()
        while service.metric(_WRITTEN) < len(events):
            time.sleep(0.1)
        history_per_s = (len(events) - first) / (time.perf_counter() - started)
    print(
        f"\n{title}: one worker decides {worker_per_s:,.0f} events/s, and the larger history takes in "
        f"{history_per_s:,.0f}, which is {history_per_s / worker_per_s:.2f} times as many.",
        flush=True,
    )


def measure(rig: Rig, options: Namespace) -> None:
    decisions = asyncio.run(scored())
    for title in options.databases:
        with ExitStack() as stack:
            if title == "sqlite":
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                urls = [f"sqlite:///{folder / name}" for name in ("small", "large")]
            else:
                server = stack.enter_context(stack.enter_context(installed_postgres(options=())).running())
                urls = [server.new_database(), server.new_database()]
            sizes, end_s = dict(zip(urls, (options.decisions, 10 * options.decisions), strict=True)), time.time()
            for url, size in sizes.items():
                started = time.perf_counter()
                asyncio.run(fill(url, copies(decisions, size, end_s)))
                progress(f"{title}: {size:,} decisions in {time.perf_counter() - started:.0f} s")
            measure_pages(rig, title, sizes, pages(decisions), options.requests)
            measure_pace(rig, title, urls[-1], options.backlog)


if __name__ == "__main__":
    run_parts(__doc__, sys.modules[__name__])
