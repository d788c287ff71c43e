"""Does ten times the history take ten times as long?

    python -m benchmarks.backtest_scaling [--events N] [--runs N]

Times the whole `fraudstream backtest --offline` process on synthetic history at the same daily rate. The time of a
ten-event file, which is all start-up, is taken off both sizes: left in, it would flatter the ratio. Processor
time includes the embedded store, and suffers less than elapsed time from other work on the machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from streams.offline.simulation import simulate


def write_history(folder: Path, count: int) -> Path:
    path = folder / f"{count}.jsonl"
    with path.open("w") as file:
        file.writelines(json.dumps(event) + "\n" for event in simulate(0, count))
    return path


def seconds_to_backtest(path: Path, count: int) -> tuple[float, float]:
    """Elapsed time, and processor time."""
    command = [sys.executable, "-m", "streams", "backtest", str(path), "--offline", "--json"]
    start = os.times()
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    end = os.times()
    report = json.loads(done.stdout)
    if report["events"] + report["feedback_replayed"] + report["ignored"] != count:
        raise SystemExit(f"the backtest did not account for all {count} events")
    processor_s = end.children_user + end.children_system - start.children_user - start.children_system
    return end.elapsed - start.elapsed, processor_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, default=10_000, help="the smaller history")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    sizes = (10, arguments.events, 10 * arguments.events)
    with tempfile.TemporaryDirectory() as folder:
        paths = {size: write_history(Path(folder), size) for size in sizes}
        runs = [[seconds_to_backtest(paths[size], size) for size in sizes] for _ in range(arguments.runs)]
    for index, clock in enumerate(("Elapsed", "Processor")):
        start_up, small, large = (statistics.median(run[size][index] for run in runs) for size in range(len(sizes)))
        print(f"{clock} time, median of {arguments.runs}; start-up takes {start_up:.1f} s")
        for size, seconds in zip(sizes[1:], (small, large), strict=True):
            print(f"{size:>9,} events {seconds:7.1f} s {size / (seconds - start_up):8,.0f} events/s")
        print(f"Ten times the history takes {(large - start_up) / (small - start_up):.1f} times as long.")


if __name__ == "__main__":
    main()
