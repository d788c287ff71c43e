"""A worker's memory and speed as its state grows tenfold, and what an allowed signup costs in Redis."""

import json
import sys
from argparse import ArgumentParser, Namespace
from itertools import islice

from benchmarks.contenders import CONTENDERS
from benchmarks.rig import WARM_UP, Rig, encoded, median_pace, print_table, progress, run_parts, synthetic

_SIGNUPS_A_STEP = 10_000
"""Redis doubles its hash tables now and then, so one size alone could flatter or wrong it."""
_STEPS = 5
"""To the smaller state. The last `--rounds` steps before each size give its speed."""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--state", type=int, default=100_000, help="events in the smaller state; 0 leaves this out")
    parser.add_argument("--growth", type=int, default=10, help="how many times as many the larger state has")
    parser.add_argument("--signups", type=int, default=100_000, help="for the bytes in Redis; 0 leaves this out")


def measure(rig: Rig, options: Namespace) -> None:
    if options.signups:
        _bytes_per_signup(rig, options.signups)
    if options.state:
        _growth(rig, options.state // _STEPS, options.growth, min(options.rounds, _STEPS))


def _stored_bytes(rig: Rig) -> int:
    memory = rig.redis.info("memory")
    return int(memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"])


def _bytes_per_signup(rig: Rig, count: int) -> None:
    events = encoded(synthetic(WARM_UP + count, kinds=["signup"], fraud_share=0))
    with rig.running(CONTENDERS["worker"], events[:WARM_UP]) as run:
        bytes_before, keys_before = _stored_bytes(rig), rig.redis.dbsize()
        grown = []
        for start in range(WARM_UP, len(events), _SIGNUPS_A_STEP):
            run.feed(events[start : start + _SIGNUPS_A_STEP])
            grown.append((start + _SIGNUPS_A_STEP, _stored_bytes(rig) - bytes_before, rig.redis.dbsize() - keys_before))
        allowed = {key for key, value in run.outputs() if json.loads(value)["risk_summary"]["action"] == "ALLOW"}
    rows = []
    for end, size, keys in grown:
        signups = events[WARM_UP:end]
        passed = sum(key in allowed for key, _ in signups)
        rows.append([f"{len(signups):,}", f"{passed:,}", f"{size / passed:,.0f}", f"{keys / passed:.1f}"])
    print_table(
        "Redis for honest synthetic signups, before any key expires. The few flagged are charged to the allowed.",
        ["Signups", "Allowed", "Bytes per allowed signup", "Keys per allowed signup"],
        rows,
    )


def _growth(rig: Rig, step: int, growth: int, rounds: int) -> None:
    events, paces, sizes = synthetic(WARM_UP + step * _STEPS * growth), [], []
    with rig.running(CONTENDERS["worker"], encoded(islice(events, WARM_UP))) as run:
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
