"""What each kind of table adds to an order's cost in the engine, on spread keys and on one hot key."""

import asyncio
import json
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from benchmarks.rig import print_table, synthetic
from schemas import Event, Feedback, Order, read_event
from scoring import Engine, Settings
from streams.process import garbage

_BATCH, _LABELLED_EVERY = 500, 100
_AGGREGATES: dict[str, dict[str, str]] = {
    "count": {},
    "count with a filter": {"when": "event.amount > 0"},
    "distinct": {"distinct": "user_id"},
    "mean": {"mean": "amount"},
    "max": {"max": "amount"},
    "since": {"since": "last"},
    "known fraud": {"fraud": "share"},
}
_KEYS = {"Spread keys": "order_id", "One hot key": "currency", "Site-wide": "site"}


def _events(count: int) -> Iterator[Event]:
    for number, raw in enumerate(synthetic(count, kinds=["order"], fraud_share=0)):
        order = read_event(raw | {"currency": "usd"})
        assert isinstance(order, Order) and order.event_id
        yield order
        if number % _LABELLED_EVERY == 0:
            yield Feedback(target_event_id=order.event_id, label="fraud", occurred_at=order.occurred_at)


async def _cost_ratios(events: list[Event], tables: list[dict[str, Any]]) -> list[float]:
    """The engine's CPU time with each table, over that with none. They take turns, a batch at a time."""
    async with AsyncExitStack() as stack:
        policy, engines = Path(stack.enter_context(tempfile.TemporaryDirectory()), "policy.yaml"), []
        for velocity in ({}, *({"tried": table} for table in tables)):
            policy.write_text(json.dumps({"velocity": velocity}))
            settings = Settings(offline=True, policy_file=policy).throwaway()
            engines.append(await stack.enter_async_context(Engine.open(settings)))
        garbage.collect_rarely()
        spent_s = [0.0] * len(engines)
        for turn, start in enumerate(range(0, len(events), _BATCH)):
            for step in range(len(engines)):
                n = (turn + step) % len(engines)  # Whoever goes first fills the caches that all share.
                started = time.process_time()
                await engines[n].process(events[start : start + _BATCH])
                spent_s[n] += time.process_time() - started
    return [each / spent_s[0] for each in spent_s[1:]]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=12_000)
    count = parser.parse_args().events
    events, rows = list(_events(count)), []
    for title, aggregate in _AGGREGATES.items():
        tables = [{"events": ["order"], "by": by, "window": "1d", **aggregate} for by in _KEYS.values()]
        rows.append([title, *(f"{ratio:.2f}" for ratio in asyncio.run(_cost_ratios(events, tables)))])
    print_table(
        f"CPU time with one more table, over that of the defaults, on {count:,} synthetic orders.", ["", *_KEYS], rows
    )


if __name__ == "__main__":
    main()
