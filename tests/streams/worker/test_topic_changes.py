"""Topics that expire, grow, or are deleted and recreated, under a worker that is down or running."""

import json
import time
from datetime import UTC, datetime

import pytest

from tests.support import events
from tests.support.durable_store import DurableStore
from tests.support.kafka_admin import Operator, frozen, losses, wait_for_checkpoint
from tests.support.processes import eventually

pytestmark = pytest.mark.system


def signups(numbers):
    return [events.signup(n) for n in numbers]


def orders(numbers):
    return [events.order(n) for n in numbers]


def decided(deployment):
    return {record.key().decode() for record in deployment.records("decisions")}


def wait_for_decisions(deployment, sent, timeout_s=60):
    eventually(lambda: decided(deployment) >= {event["event_id"] for event in sent}, timeout_s)


def doctor_on_losses(deployment):
    return [line for line in deployment.run("doctor", OFFLINE="true").stdout.splitlines() if " lost data " in line]


@pytest.mark.logs_errors
def test_what_is_lost_while_the_worker_is_down_is_shown_by_doctor_and_reported_once(apache_deployment):
    deployment, operator = apache_deployment, Operator(apache_deployment)
    group = deployment.settings.kafka_group_id
    deployment.send(*signups(range(10)), *orders(range(30)))
    worker = deployment.start("worker", "--offline")
    wait_for_checkpoint(deployment, group, "orders", 30)
    wait_for_checkpoint(deployment, group, "signups", 10)
    assert worker.stop() == 0

    deployment.send(*signups(range(10, 310)))
    operator.expire("signups", 210)
    operator.recreate("orders")
    deployment.send(*orders(range(100, 140)))
    expired, recreated = doctor_on_losses(deployment)
    assert f"ahead of its group: 200 records of {deployment.topic('signups')}" in expired
    assert f"ahead of its group: {deployment.topic('orders')} was deleted and created again" in recreated

    worker = deployment.start("worker", "--offline", KAFKA_START_FROM="latest")
    wait_for_decisions(deployment, signups(range(210, 310)) + orders(range(100, 140)))
    assert len(worker.errors()) == 2
    assert worker.metric("fraudstream_lost_items_total", kind="offsets_expired") == 200
    assert worker.metric("fraudstream_losses_total", kind="topic_recreated") == 1
    wait_for_checkpoint(deployment, group, "signups", 310)
    wait_for_checkpoint(deployment, group, "orders", 40)
    assert worker.stop() == 0
    shown = doctor_on_losses(deployment)
    assert len(shown) == 2 and not any("ahead of its group" in line for line in shown)

    # After a week away, the offsets are gone as well as the records.
    deployment.send(*signups(range(400, 410)))
    operator.expire("signups", 317)
    operator.forget_group(group)
    worker = deployment.start("worker", "--offline", KAFKA_START_FROM="latest")
    wait_for_decisions(deployment, signups(range(407, 410)))
    (error,) = worker.errors()
    assert "7 records of" in error


@pytest.mark.logs_errors
def test_a_running_worker_reads_all_that_is_left_of_an_expired_or_recreated_topic(apache_deployment):
    deployment, operator = apache_deployment, Operator(apache_deployment)
    group = deployment.settings.kafka_group_id
    charges = [events.charge(n) for n in range(25)]
    deployment.send(*orders(range(300)), *charges[:20])
    worker = deployment.start("worker", "--offline", KAFKA_SESSION_TIMEOUT_S=30)
    wait_for_checkpoint(deployment, group, "orders", 300)
    wait_for_checkpoint(deployment, group, "stripe", 20)

    with frozen(worker):
        deployment.send(*signups(range(300)))
        operator.expire("signups", 200)
        operator.recreate("orders")
        operator.recreate("stripe")
        deployment.send(*orders(range(1000, 1400)), *charges[20:])
    wait_for_decisions(deployment, signups(range(200, 300)) + orders(range(1000, 1400)))
    eventually(lambda: decided(deployment) >= {charge["id"] for charge in charges})
    assert sorted((loss.kind, loss.size) for loss in losses(deployment)) == [
        ("offsets_expired", 200),
        ("topic_recreated", None),
        ("topic_recreated", None),
    ]
    assert len(worker.errors()) == 3


def test_a_new_group_starts_where_it_is_told_and_reads_an_added_partition_whole(apache_deployment):
    deployment, operator = apache_deployment, Operator(apache_deployment)
    producer, now_s = deployment.producer(), int(time.time())
    for n, (partition, hours_ago) in enumerate([(0, 5), (0, 1), (1, 4)]):
        at_ms = (now_s - hours_ago * 3600) * 1000
        producer.produce(
            deployment.topic("signups"), json.dumps(events.signup(n)), partition=partition, timestamp=at_ms
        )
    producer.flush()
    start = datetime.fromtimestamp(now_s - 2 * 3600, UTC).isoformat()
    worker = deployment.start("worker", "--offline", KAFKA_START_FROM=start)
    deployment.wait_until_committed()
    assert [record.key() for record in deployment.everything("decisions")] == [b"s1"]
    assert "skips 2 records" in worker.output

    operator.grow("signups", 3)
    producer = deployment.producer()
    producer.produce(deployment.topic("signups"), json.dumps(events.signup(3)), partition=2, timestamp=at_ms)
    producer.flush()
    wait_for_decisions(deployment, signups([3]), timeout_s=30)


@pytest.mark.logs_errors
def test_a_deleted_topic_is_named_and_created_again_and_no_output_is_repeated(apache_deployment):
    deployment, operator = apache_deployment, Operator(apache_deployment)
    worker = deployment.start("worker", "--offline", KAFKA_TIMEOUT_S=3, KAFKA_PARTITIONS=5)
    deployment.send(events.signup(0, email="ana@mailinator.com"))
    wait_for_checkpoint(deployment, deployment.settings.kafka_group_id, "orders", 0)
    deployment.wait_until_committed()

    operator.delete("alerts")
    deployment.send(events.signup(1, email="bo@mailinator.com"))
    eventually(lambda: f"Kafka has no topic {deployment.topic('alerts')}" in worker.get("/readyz")[1])
    eventually(lambda: operator.partition_count("alerts") == 2)
    assert deployment.read("alerts")[0]["data"]["event_id"] == "s1"
    deployment.wait_until_committed()
    assert sorted(record.key() for record in deployment.everything("decisions")) == [b"s0", b"s1"]

    operator.delete("orders")
    eventually(lambda: operator.partition_count("orders") == 2)
    deployment.send(events.order(2))
    wait_for_decisions(deployment, orders([2]))
    eventually(lambda: worker.status("/readyz") == 200)
    (error,) = worker.errors()
    assert f"{deployment.topic('orders')} was deleted and created again" in error
    assert "KAFKA_BOOTSTRAP_SERVERS" not in worker.output


def test_lag_is_measured_after_a_rebalance_while_the_store_is_away(apache_deployment, tmp_path):
    deployment, operator = apache_deployment, Operator(apache_deployment)
    with DurableStore(tmp_path) as store:
        worker = deployment.start("worker", "--offline", REDIS_URL=store.url)
        deployment.send(*signups(range(2)))
        deployment.wait_until_committed()
        with store.frozen():
            operator.grow("signups", 3)
            eventually(lambda: "reading 13 partitions" in worker.output)
            deployment.produce("signups", signups(range(2, 5)))
            deployment.produce("signups", signups(range(5, 9)), partition=2)
            eventually(lambda: worker.metric("fraudstream_consumer_lag") == 7, 30)
        wait_for_decisions(deployment, signups(range(9)))
