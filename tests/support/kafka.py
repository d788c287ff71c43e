"""One installation of the product on a broker: its own topics and groups, real processes, another client."""

import asyncio
import json
import logging
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from aiokafka import TopicPartition as Partition
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition

from scoring.store.child import tethered
from streams.kafka.admin import consumer_lag, offset_ranges
from streams.kafka.errors import BrokerUnavailable
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics, topic_for
from tests.support.ports import free_port
from tests.support.processes import FRAUDSTREAM, environment, eventually, fraudstream
from tests.support.service import Service
from tests.support.watching import skip_digests

_ROLES = list(KafkaSettings.model_construct().topics)


def _answer_to(ask):
    """`ask` makes a coroutine. It is repeated while a broker that has just died is still named as a leader."""

    def answer():
        with suppress(BrokerUnavailable), ThreadPoolExecutor(1) as thread:  # The test may be running a loop already.
            return [thread.submit(asyncio.run, ask()).result()]

    return eventually(answer)[0]


class Deployment:
    """Use it as a context manager. A topic is named by its role (`signups`, `decisions`, `dead_letters`) or in full.

    On leaving, it ends its processes, and fails if one printed a traceback or logged an error that the test did not
    allow with `logs_errors=True`.
    """

    def __init__(self, broker_address, redis_url, folder, logs_errors=False, **settings):
        name = f"t{uuid.uuid4().hex[:8]}"
        self.env = {
            "KAFKA_BOOTSTRAP_SERVERS": broker_address,
            "KAFKA_GROUP_ID": name,
            "KAFKA_PARTITIONS": 2,
            "KAFKA_SESSION_TIMEOUT_S": 6,
            **{f"KAFKA_TOPIC_{role.upper()}": f"{name}.{role.replace('_', '-')}" for role in _ROLES},
            "REDIS_URL": redis_url,
            "HASH_SECRET": "a-hash-secret-that-only-tests-use",
            "DATABASE_URL": f"sqlite:///{Path(folder) / name}.sqlite3",
            **settings,
        }
        """The environment of every process. Change it before starting one."""
        self.services = []
        self._folder = Path(folder)
        self._logs_errors = logs_errors
        self._client = {"bootstrap.servers": broker_address, "logger": logging.getLogger("librdkafka"), "log_level": 0}
        self._readers = {}
        self._stack = ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self._stack.close()
        for service in self.services:
            print(f"--- {service.log.name}\n{service.output[-6000:]}")  # pytest shows this when a test fails.
        if failure is None and not self._logs_errors:
            assert not [line for service in self.services for line in service.errors()]

    @property
    def settings(self):
        """The same settings, for code that runs inside the test."""
        return KafkaSettings.load(**{k.lower(): v for k, v in self.env.items() if k.startswith("KAFKA_")})

    def topic(self, role):
        return self.env.get(f"KAFKA_TOPIC_{role.upper()}", role)

    def create_topics(self):
        _answer_to(lambda: ensure_topics(self.settings))

    def wait_until_served(self):
        """Apache Kafka lists a new partition a moment before it answers for it."""
        self._offset_ranges(self.settings.topics.values())

    def _offset_ranges(self, topics):
        partitions = [Partition(topic, n) for topic in topics for n in range(self.settings.kafka_partitions)]
        return _answer_to(lambda: offset_ranges(self.settings, partitions))

    def start(self, *arguments, ready=True, program=FRAUDSTREAM, digest=False, port=None, **settings):
        """Start `fraudstream ARGUMENTS --port FREE`, such as `start("worker", "--offline")`, and wait for `/readyz`.

        A watcher publishes the daily digest only with `digest=True`.
        """
        if arguments[0] == "watcher" and not digest:
            skip_digests(self)
        port, log = port or free_port(), self._folder / f"{arguments[0]}-{len(self.services)}.log"
        command = [*program, *map(str, arguments), "--port", str(port)]
        process = self._stack.enter_context(tethered(command, log, environment(**self.env | settings), grace_s=0))
        self.services.append(service := Service(process, port, log))
        return service.wait_until_ready() if ready else service

    def run(self, *arguments, stdin=None, **settings):
        """Run one command to its end."""
        return fraudstream(*arguments, stdin=stdin, **self.env | settings)

    def producer(self, **options):
        """A confluent-kafka producer. Write `compression_type` for `compression.type`."""
        return Producer(self._client | {name.replace("_", "."): value for name, value in options.items()})

    def produce(self, role, values, key=None, partition=0, **options):
        """Produce dicts, bytes or None, in order, and wait for the broker. `partition=-1` spreads them."""
        producer, reports = self.producer(**options), []
        for value in values:
            raw = json.dumps(value).encode() if isinstance(value, dict) else value
            producer.produce(self.topic(role), raw, key, partition, on_delivery=lambda error, _: reports.append(error))
        assert producer.flush(60) == 0
        assert not any(reports), reports

    def send(self, *events, **options):
        """Produce each event on the topic of its type."""
        settings, by_topic = self.settings, {}
        for event in events:
            by_topic.setdefault(topic_for(event, settings), []).append(event)
        for topic, values in by_topic.items():
            self.produce(topic, values, **options)

    def wait_until_committed(self, timeout_s=120):
        """Until the workers have acknowledged every input."""
        eventually(lambda: not any(_answer_to(lambda: consumer_lag(self.settings)).values()), timeout_s)

    def is_fully_replicated(self):
        with suppress(KafkaException):
            topics = self.producer().list_topics(timeout=10).topics.values()
            return all(len(each.isrs) == len(each.replicas) for topic in topics for each in topic.partitions.values())

    def everything(self, role):
        """Every record that a topic of ours holds now. Use it to show that something is absent."""
        count = sum(map(len, self._offset_ranges([self.topic(role)]).values()))
        eventually(lambda: len(self.records(role)) >= count)
        return self.records(role)

    def records(self, role):
        """Every record of an existing topic that has reached us so far. Poll it with `eventually`."""
        topic = self.topic(role)
        if topic not in self._readers:
            options = {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
            consumer = Consumer(self._client | options | {"reconnect.backoff.max.ms": 500})
            self._stack.callback(consumer.close)
            partitions = eventually(lambda: consumer.list_topics(timeout=30).topics.get(topic)).partitions
            consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in partitions])
            self._readers[topic] = consumer, []
        consumer, seen = self._readers[topic]
        while fetched := consumer.consume(10_000, timeout=0.02):
            seen.extend(record for record in fetched if record.error() is None)
        return seen

    def read(self, role, at_least=1, where=lambda message: True, timeout_s=60):
        """Wait until a topic holds `at_least` messages that satisfy `where`, and return all that do, parsed."""

        def enough():
            found = [message for record in self.records(role) if where(message := json.loads(record.value()))]
            return [found] if len(found) >= at_least else None

        return eventually(enough, timeout_s)[0]
