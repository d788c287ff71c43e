"""A worker's throughput with every look-up turned on and every server hanging, against its offline rate."""

import statistics
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from benchmarks.contenders import CONTENDERS, Pair
from benchmarks.rig import WARM_UP, Rig, encoded, print_table, progress, run_parts, synthetic
from tests.support.lookup_servers import lookup_servers
from tests.support.processes import FRAUDSTREAM

_ONLINE = CONTENDERS["worker"]._replace(command=lambda: [*FRAUDSTREAM, "worker"], revises=True)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--hanging-events", type=int, default=30_000, help="timed signups in each run")


def _round(rig: Rig, events: Sequence[Pair]) -> tuple[float, float, float, float]:
    with rig.running(CONTENDERS["worker"], events[:WARM_UP]) as run:
        offline = run.feed(events[WARM_UP:]).per_s
    with lookup_servers() as servers:
        servers.hold()
        with rig.running(_ONLINE, events[:WARM_UP], **servers.environment(everything=True)) as run:
            hanging = run.feed(events[WARM_UP:]).per_s
            created, completed = (
                run.service.metric("fraudstream_enrichment_jobs_total", state=state)
                for state in ("created", "completed")
            )
    progress(f"offline {offline:,.0f} events/s, hanging {hanging:,.0f}")
    return offline, hanging, created, completed


def measure(rig: Rig, options: Namespace) -> None:
    events = encoded(synthetic(WARM_UP + options.hanging_events, kinds=["signup"]))
    rounds = [_round(rig, events) for _ in range(options.rounds)]
    print_table(
        f"First decisions a second on {options.hanging_events:,} synthetic signups, with jobs running too. "
        f"The median ratio is {statistics.median(each[1] / each[0] for each in rounds):.2f}.",
        ["Ratio", "Offline", "Hanging", "Jobs created", "Jobs finished meanwhile"],
        ([f"{each[1] / each[0]:.2f}", *(f"{figure:,.0f}" for figure in each)] for each in rounds),
    )


if __name__ == "__main__":
    run_parts(__doc__, sys.modules[__name__])
