"""What the stream benchmarks share: Apache Kafka, Debian's Redis, synthetic events, and one contender at work."""

import argparse
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import chdir, closing, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import redis
from confluent_kafka import Consumer, KafkaException, TopicPartition

from benchmarks.contenders import Contender, Pair
from streams.kafka.topics import topic_for
from streams.offline.simulation import simulate
from tests.support.apache_kafka import ApacheKafka
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import eventually
from tests.support.redis_servers import redis_server
from tests.support.service import Service

WARM_UP = 1_000
"""Events that a contender finishes before the clock starts. They take it through start-up and joining its group."""
_PARTITIONS = 6
_STALLED_AFTER_S = 90


def synthetic(count: int, kinds: Sequence[str] = ("signup", "referral", "order"), **options: Any) -> Iterator[Any]:
    """Stripe's events are left out, since they carry none of the keys that the peers count."""
    return simulate(1, count, kinds=kinds, per_day=50_000, **options)


def encoded(events: Iterable[dict[str, Any]]) -> list[Pair]:
    return [(event["event_id"].encode(), json.dumps(event, separators=(",", ":")).encode()) for event in events]


class Pace(NamedTuple):
    per_s: float
    cpu_us: float
    """The contender's own CPU time per event."""
    redis_cpu_us: float


class Run:
    """One contender, on topics of its own and an empty store."""

    def __init__(self, rig: "Rig", contender: Contender, deployment: Deployment, service: Service) -> None:
        self.deployment, self.process = deployment, psutil.Process(service.process.pid)
        self.input, self.output = deployment.topic("signups"), deployment.topic("decisions")
        self.reader = Consumer({"bootstrap.servers": rig.broker, "group.id": "unused", "enable.auto.commit": False})
        self.partitions = [TopicPartition(self.output, number) for number in range(_PARTITIONS)]
        self._rig, self._contender, self.service = rig, contender, service
        self._producer = deployment.producer(queue_buffering_max_messages=0)
        self._fed = 0
        # One record time for all, so that the peers' windows hold counts that can be checked.
        self._record_time_ms = int(time.time() * 1000)
        eventually(self._has_leaders)

    def topics_of(self, events: Sequence[Pair]) -> list[str]:
        if not self._contender.takes_orders_apart:
            return [self.input] * len(events)
        settings = self.deployment.settings
        return [topic_for(json.loads(value), settings) for _, value in events]

    def feed(self, events: Sequence[Pair]) -> Pace:
        """Produce them at once. The clock runs from the first until the broker holds the last output."""
        self._fed += len(events)
        topics = self.topics_of(events)
        before = self._clocks()
        for topic, (key, value) in zip(topics, events, strict=True):
            self._producer.produce(topic, value, key, timestamp=self._record_time_ms)
        assert self._producer.flush(120) == 0
        self._wait_for(self._fed * self._contender.outputs_per_event)
        took_s, cpu_s, redis_s = (end - start for start, end in zip(before, self._clocks(), strict=True))
        return Pace(len(events) / took_s, cpu_s / len(events) * 1e6, redis_s / len(events) * 1e6)

    def check(self, inputs: Sequence[Pair]) -> None:
        if not self._contender.is_complete(inputs, self.outputs()):
            raise SystemExit(f"{self._contender.title} did not give the output that its input calls for")

    def outputs(self) -> Iterator[Pair]:
        left = self._written()
        self.reader.assign([TopicPartition(self.output, each.partition, 0) for each in self.partitions])
        while left > 0:
            records = self.reader.consume(min(left, 10_000), timeout=60)
            assert records, "the broker stopped answering"
            left -= len(records)
            yield from ((record.key(), record.value()) for record in records)
        self.reader.unassign()

    def _clocks(self) -> tuple[float, float, float]:
        return time.perf_counter(), sum(self.process.cpu_times()[:2]), sum(self._rig.redis_process.cpu_times()[:2])

    def _has_leaders(self) -> bool:
        """A new topic is listed a moment before its partitions answer."""
        with suppress(KafkaException):
            return self._written() >= 0
        return False

    def _written(self) -> int:
        ends = self.reader.offsets_for_times([TopicPartition(self.output, n, -1) for n in range(_PARTITIONS)], 60)
        return sum(end.offset for end in ends)

    def _finished(self) -> float:
        if self._contender.revises:
            time.sleep(0.1)  # A scrape takes the worker's own time.
            return self.service.metric("fraudstream_records_total", topic=self.input)
        return self._written()

    def _wait_for(self, count: int) -> None:
        last, moved_at = -1, time.monotonic()
        while (written := self._finished()) < count:
            if written != last:
                last, moved_at = written, time.monotonic()
            if self.service.process.poll() is not None or time.monotonic() - moved_at > _STALLED_AFTER_S:
                log = self.service.output[-3000:]
                raise SystemExit(f"{self._contender.title} stopped at {written} of {count} outputs\n{log}")
            time.sleep(0.02)


@dataclass
class Rig:
    folder: Path
    broker: str
    redis_url: str
    redis: redis.Redis
    redis_process: psutil.Process

    @contextmanager
    def deployed(self, **settings: Any) -> Iterator[Deployment]:
        """New topics and an empty store, with no process started yet."""
        self.redis.flushall()
        with (
            redirect_stdout(StringIO()),  # A deployment prints its logs as it ends.
            Deployment(self.broker, self.redis_url, tempfile.mkdtemp(dir=self.folder), **settings) as ours,
        ):
            ours.create_topics()
            yield ours

    @contextmanager
    def running(self, contender: Contender, warm_up: Sequence[Pair], **more: str) -> Iterator[Run]:
        settings = {"KAFKA_PARTITIONS": _PARTITIONS, "KAFKA_SESSION_TIMEOUT_S": 30, **more}
        # The peers keep their state in the current folder.
        with chdir(tempfile.mkdtemp(dir=self.folder)), self.deployed(**settings) as ours:
            *program, last = contender.command()
            run = Run(self, contender, ours, ours.start(last, program=program, ready=False))
            with closing(run.reader):
                run.feed(warm_up)
                yield run


@contextmanager
def open_rig(appendfsync: str) -> Iterator[Rig]:
    port = free_port()
    with (
        tempfile.TemporaryDirectory(prefix="fraudstream-bench-") as folder,
        ApacheKafka(Path(folder, "kafka"), jvm_options=("-Xmx1g", "-XX:+UseSerialGC")) as kafka,
        redis_server(Path(folder), port, "appendonly yes", f"appendfsync {appendfsync}") as store,
        redis.Redis("127.0.0.1", port, socket_timeout=120) as client,
    ):
        yield Rig(Path(folder), kafka.address, f"redis://127.0.0.1:{port}", client, psutil.Process(store.pid))


def run_parts(description: str | None, *parts: Any) -> None:
    """Each part is a module with `add_options(parser)` and `measure(rig, options)`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument(
        "--appendfsync", choices=["always", "everysec", "no"], default="always", help="docker-compose.yaml has always"
    )
    for part in parts:
        part.add_options(parser)
    options = parser.parse_args()
    with open_rig(options.appendfsync) as rig:
        for part in parts:
            part.measure(rig, options)


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_table(caption: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{caption}\n")
    for row in (head, ["---", *["---:"] * (len(head) - 1)], *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def median_pace(paces: Sequence[Pace]) -> Pace:
    return Pace(*map(statistics.median, zip(*paces, strict=True)))
