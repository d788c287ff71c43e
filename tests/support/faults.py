"""A series of faults under steady load, with the promises of docs/delivery.md checked after each.

For a longer run than the tests': `python -m tests.support.faults EVENTS [SEED]`.
"""

import json
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from tests.support import events
from tests.support.apache_kafka import ApacheKafka
from tests.support.durable_store import DurableStore
from tests.support.kafka import Deployment
from tests.support.processes import eventually

_LOAD_S, _CHUNKS = 3, 30
_PER_IP = 40
QUICK_TO_NOTICE = {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}


class Series:
    def __init__(self, deployment, kafka, store, seed):
        self.deployment, self.kafka, self.store = deployment, kafka, store
        self.workers = []
        self._random = random.Random(seed)
        self._start = int(time.time()) - 1800
        self._sent, self._garbage, self._probes, self._sent_twice = {}, set(), 0, 0
        self._seen = {role: defaultdict(set) for role in ("decisions", "alerts", "dead_letters")}
        self._read = Counter()
        self._producer = deployment.producer(enable_idempotence=True, reconnect_backoff_max_ms=500)
        self._producer.produce(deployment.topic("signups"), b"garbage")  # Its first send takes a second.
        self._garbage.add(b"garbage")
        self._producer.flush()

    def run(self, count):
        faults = [
            self.kill_a_worker,
            self.add_a_worker,
            self.kill_a_worker,
            self.restart_the_broker,
            self.restart_the_store,
            self.freeze_the_store,
            self.fill_the_store,
            self.remove_a_worker,
            self.terminate_the_only_worker,
        ]
        self.add_a_worker()
        for fault in faults:
            self.suffer(fault, -(-count // len(faults)))
        assert all(worker.process.poll() is None for worker in self.workers)
        return {"events": len(self._sent), "garbage": len(self._garbage), "repeated_decisions": self.repeats}

    def suffer(self, fault, count):
        load = list(self._load(count))
        with ThreadPoolExecutor(1) as thread:
            before = self._finished()
            producing = thread.submit(self._produce_steadily, load)
            eventually(lambda: self._finished() > before)
            time.sleep(self._random.uniform(0.05, 0.4) * _LOAD_S)
            fault()
            producing.result()
        self._check_answers()
        self._check_counts()
        print(f"survived {fault.__name__}: {len(self._sent)} events, {self.repeats} repeats", flush=True)

    @property
    def repeats(self):
        """Those that the faults caused."""
        return self._read["decisions"] - len(self._seen["decisions"]) - self._sent_twice

    def add_a_worker(self):
        self.workers.append(self.deployment.start("worker", "--offline", REDIS_TIMEOUT_S=2, KAFKA_TIMEOUT_S=5))

    def kill_a_worker(self):
        self.workers.pop(self._random.randrange(len(self.workers))).kill()
        self.add_a_worker()

    def remove_a_worker(self):
        assert self.workers.pop().stop() == 0

    def terminate_the_only_worker(self):
        self.remove_a_worker()
        self.add_a_worker()

    def restart_the_broker(self):
        self.kafka.stop(kill=True)
        self._wait_until_noticed("Kafka")
        self.kafka.start()

    def restart_the_store(self):
        self.store.kill()
        self._wait_until_noticed("Redis")
        self.store.start()

    def freeze_the_store(self):
        with self.store.frozen():
            self._wait_until_noticed("Redis")

    def fill_the_store(self):
        with self.store.full(room_bytes=20_000):  # It runs out in the middle of a batch.
            self._produce_steadily(list(self._load(400)), load_s=0)
            eventually(lambda: any("Redis" in worker.get("/readyz")[1] for worker in self.workers))

    def _finished(self):
        return sum(worker.metric("fraudstream_records_total") for worker in self.workers)

    def _wait_until_noticed(self, server):
        eventually(lambda: all(server in worker.get("/readyz")[1] for worker in self.workers))
        assert {(worker.status("/readyz"), worker.status("/healthz")) for worker in self.workers} == {(503, 200)}

    def _load(self, count):
        """Signups and orders in no order of time, with some garbage and some sent twice."""
        first = len(self._sent)
        for n in range(first, first + count):
            line = self._random.randrange(first // _PER_IP // 2, (first + count) // _PER_IP + 1)
            make, role = self._random.choice([(events.signup, "signups")] * 3 + [(events.order, "orders")])
            domain = "mailinator.com" if n % 20 == 0 else "gmail.com"
            fields = {"ip_address": events.home_ip(line), "email": f"{n}.{events.address(n, domain)}"}
            event = make(n, **fields, occurred_at=self._start + self._random.randrange(1500))
            self._sent[event["event_id"]] = event
            yield from [(role, json.dumps(event).encode())] * (2 if n % 50 == 0 else 1)
            self._sent_twice += n % 50 == 0
            if n % 100 == 0:
                self._garbage.add(garbage := b"garbage %d" % n)
                yield role, garbage

    def _produce_steadily(self, load, load_s=_LOAD_S):
        producer, reports = self._producer, []
        size = -(-len(load) // _CHUNKS)
        for start in range(0, len(load), size):
            for n, (role, value) in enumerate(load[start : start + size]):
                producer.produce(self.deployment.topic(role), value, str(n), on_delivery=lambda e, _: reports.append(e))
            time.sleep(load_s / _CHUNKS)
        assert producer.flush(240) == 0 and not any(reports)

    def _check_answers(self):
        """An acknowledged input has its outputs on the broker already, and every repeat has the same bytes."""
        self.deployment.wait_until_committed(240)
        for role, versions in self._seen.items():
            records = self.deployment.everything(role)
            for record in records[self._read[role] :]:
                versions[record.key().decode()].add(record.value())
            self._read[role] = len(records)
            assert not [key for key, values in versions.items() if len(values) > 1], f"differing repeats in {role}"
        lost = self._sent.keys() - self._seen["decisions"].keys()
        assert not lost, f"{len(lost)} events were acknowledged and have no decision"
        assert len(self._seen["dead_letters"]) == len(self._garbage)
        blocked = {key for key, (value,) in self._seen["decisions"].items() if b'"level":"HIGH"' in value}
        assert blocked and blocked == self._seen["alerts"].keys()

    def _check_counts(self):
        """A later event on each address must see exactly the events that were sent from it."""
        counts = Counter((event["type"], event["ip_address"]) for event in self._sent.values())
        expected, probes = {}, []
        for (kind, ip), count in counts.items():
            self._probes += 1
            make = events.signup if kind == "signup" else events.order
            probe = make(self._probes, event_id=f"probe-{self._probes}", ip_address=ip, occurred_at=self._start + 1500)
            expected[probe["event_id"]] = f"{kind}s_ip_1h", count + 1
            probes.append(probe)
        self.deployment.send(*probes)
        self._sent |= {probe["event_id"]: probe for probe in probes}
        self._check_answers()
        for event_id, (table, count) in expected.items():
            (decision,) = self._seen["decisions"][event_id]
            assert json.loads(decision)["velocity"][table] == count, f"{event_id} should count {count}"


@contextmanager
def fault_series(folder, seed):
    """With a Kafka and a Redis of its own."""
    with (
        ApacheKafka(folder / "kafka", QUICK_TO_NOTICE) as kafka,
        DurableStore(folder, "redis-server") as store,
        Deployment(kafka.address, store.url, folder, KAFKA_PARTITIONS=4) as deployment,
    ):
        deployment.create_topics()
        yield Series(deployment, kafka, store, seed)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        fault_series(Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 1) as series,
    ):
        result = series.run(int(sys.argv[1]))
    print(result)
