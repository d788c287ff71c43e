"""How far a worker's decisions on a backlog differ from those that the same events get in the order of their time."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence
from typing import Any

from benchmarks.rig import Rig, print_table, run_parts, synthetic
from streams.kafka.topics import topic_for
from tests.support.processes import fraudstream

Message = dict[str, Any]


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--backlog-events", type=int, default=8_000, help="events that wait for the worker")


def _in_order(events: Sequence[Message]) -> list[Message]:
    scored = fraudstream("score", "-", "--offline", stdin="".join(json.dumps(event) + "\n" for event in events))
    return [json.loads(line) for line in scored.stdout.splitlines()]


def _from_backlog(rig: Rig, events: Sequence[Message], partitions: int) -> list[Message]:
    with rig.deployed(KAFKA_PARTITIONS=partitions) as ours:
        producer, settings = ours.producer(), ours.settings
        for event in events:
            producer.produce(topic_for(event, settings), json.dumps(event).encode(), event["event_id"])
        assert producer.flush(120) == 0
        ours.start("worker", "--offline")
        ours.wait_until_committed()
        return [json.loads(record.value()) for record in ours.everything("decisions")]


def _stopped(decisions: Sequence[Message]) -> set[str]:
    return {each["event_id"] for each in decisions if each["risk_summary"]["action"] != "ALLOW"}


def _hits(decisions: Sequence[Message]) -> Counter[str]:
    return Counter(reason["code"] for each in decisions for reason in each["reasons"])


def measure(rig: Rig, options: Namespace) -> None:
    events = list(synthetic(options.backlog_events))
    fraud = {event["event_id"] for event in events if event.get("label") == "fraud"}
    runs = {"In order": _in_order(events)}
    runs |= {f"Backlog, partitions: {count}": _from_backlog(rig, events, count) for count in (1, 6)}
    if any(len(decisions) != len(events) for decisions in runs.values()):
        raise SystemExit("a run did not decide every event once")

    actions = [{(each["event_id"], each["risk_summary"]["action"]) for each in run} for run in runs.values()]
    hits = [_hits(run) for run in runs.values()]
    print_table(
        f"{len(events):,} synthetic events, {len(fraud):,} of them fraud. Rules whose hits differ are listed.",
        ["", *runs],
        [
            ["Another action", *(len(each - actions[0]) for each in actions)],
            ["Fraud stopped", *(len(_stopped(run) & fraud) for run in runs.values())],
            ["Honest stopped", *(len(_stopped(run) - fraud) for run in runs.values())],
            *(
                [code, *(each[code] for each in hits)]
                for code in sorted(set().union(*hits))
                if len({each[code] for each in hits}) > 1
            ),
        ],
    )


if __name__ == "__main__":
    run_parts(__doc__, sys.modules[__name__])
