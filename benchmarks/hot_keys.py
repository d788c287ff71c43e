"""What an event costs a worker when all share one IP, device or referrer, against events that share nothing."""

import statistics
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from benchmarks.contenders import CONTENDERS
from benchmarks.rig import WARM_UP, Rig, encoded, print_table, progress, run_parts, synthetic

_BURSTS = 5
# A hot key's events are flagged and raise alerts, which has a cost of its own. Self-referrals show that cost alone.
_CHANGES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {
    "Spread": lambda event: {},
    "Spread, all flagged": lambda event: {"referral": {"referrer_id": event["user_id"], "kind": "customer"}},
    "One IP": lambda event: {"ip_address": "203.0.113.7"},
    "One device": lambda event: {"device_fingerprint": "one-device"},
    "One referrer": lambda event: {"referral": {"referrer_id": "one-referrer", "kind": "customer"}},
}


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--hot-events", type=int, default=100_000, help="events on each key")


def measure(rig: Rig, options: Namespace) -> None:
    burst = options.hot_events // _BURSTS
    signups = [
        event | {"referral": {"referrer_id": f"referrer-{number}", "kind": "customer"}}
        for number, event in enumerate(synthetic(WARM_UP + burst * _BURSTS, kinds=["signup"], fraud_share=0))
    ]
    rows, costs_us = [], []
    for title, change in _CHANGES.items():
        events = encoded(signups[:WARM_UP]) + encoded(event | change(event) for event in signups[WARM_UP:])
        with rig.running(CONTENDERS["worker"], events[:WARM_UP]) as run:
            paces = [run.feed(events[start : start + burst]) for start in range(WARM_UP, len(events), burst)]
            run.check(events)
        each_us = [1e6 / pace.per_s for pace in paces]
        costs_us.append(statistics.mean(each_us))
        progress(f"{title}: {costs_us[-1]:,.0f} µs an event")
        cpu_us = statistics.mean(pace.cpu_us for pace in paces), statistics.mean(pace.redis_cpu_us for pace in paces)
        figures = (f"{each:,.0f}" for each in (costs_us[-1], each_us[0], each_us[-1], *cpu_us))
        rows.append([title, f"{costs_us[-1] / costs_us[0]:.2f}", *figures])
    print_table(
        f"{burst * _BURSTS:,} synthetic referred signups, one run each.",
        ["", "Cost over spread", "µs/event", "First fifth", "Last fifth", "Worker CPU µs", "Redis CPU µs"],
        rows,
    )


if __name__ == "__main__":
    run_parts(__doc__, sys.modules[__name__])
