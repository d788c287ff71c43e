"""What only a real Kafka has: transactions, and limits on a topic's records."""

import json

import pytest
from confluent_kafka.admin import AdminClient, ConfigResource

from streams.kafka.topics import ensure_topics
from tests.support import events
from tests.support.kafka import Deployment
from tests.support.processes import eventually

pytestmark = pytest.mark.system


def test_aborted_records_are_not_scored_and_their_offsets_are_passed(apache_deployment):
    deployment = apache_deployment
    worker = deployment.start("worker", "--offline")
    producer = deployment.producer(transactional_id=deployment.settings.kafka_group_id)
    producer.init_transactions(60)

    def transaction(numbers, end):
        producer.begin_transaction()
        for n in numbers:
            producer.produce(deployment.topic("signups"), json.dumps(events.signup(n)), partition=0)
        producer.flush()
        end()

    transaction(range(5), producer.abort_transaction)
    transaction(range(5, 8), producer.commit_transaction)
    transaction(range(8, 12), producer.abort_transaction)
    deployment.read("decisions", 3)
    deployment.wait_until_committed()
    assert worker.stop() == 0

    transaction(range(12, 20), producer.abort_transaction)
    transaction(range(20, 22), producer.commit_transaction)
    worker = deployment.start("worker", "--offline")
    deployment.read("decisions", 5)
    deployment.wait_until_committed()
    assert sorted(record.key() for record in deployment.everything("decisions")) == [
        b"s20",
        b"s21",
        b"s5",
        b"s6",
        b"s7",
    ]
    eventually(lambda: worker.metric("fraudstream_consumer_lag") == 0)


def test_topics_are_created_with_their_retention(apache_deployment):
    admin = AdminClient({"bootstrap.servers": apache_deployment.env["KAFKA_BOOTSTRAP_SERVERS"]})
    for role, days in {"signups": 7, "enrichment": 7, "decisions": 14, "dead_letters": 30}.items():
        (answer,) = admin.describe_configs([ConfigResource("topic", apache_deployment.topic(role))]).values()
        retention = answer.result()["retention.ms"]
        assert (int(retention.value), retention.is_default) == (days * 86_400_000, False)


async def test_a_decision_too_large_for_its_topic_stalls_nothing(apache_address, redis_url, tmp_path):
    with Deployment(apache_address, redis_url, tmp_path) as deployment:
        await ensure_topics(deployment.settings, {deployment.topic("decisions"): {"max.message.bytes": "2500"}})
        deployment.start("worker", "--offline")
        deployment.send(*(events.signup(n, metadata={"note": "x" * 2000} if n == 4 else None) for n in range(10)))
        deployment.wait_until_committed()
        assert {r.key() for r in deployment.everything("decisions")} == {b"s%d" % n for n in range(10) if n != 4}
        (letter,) = deployment.read("dead_letters")
        assert (letter["origin"]["offset"], letter["error"]["code"]) == (4, "output_too_large")


async def test_a_dead_letter_too_large_for_its_topic_goes_without_its_value(apache_address, redis_url, tmp_path):
    with Deployment(apache_address, redis_url, tmp_path) as deployment:
        small = {deployment.topic(role): {"max.message.bytes": "2500"} for role in ("decisions", "dead_letters")}
        await ensure_topics(deployment.settings, small)
        deployment.start("worker", "--offline")
        too_large = events.signup(1, metadata={"note": "x" * 3000})
        deployment.produce("signups", [too_large, b"y" * 3000, b"z", events.signup(2)])
        assert deployment.read("decisions", timeout_s=20)[0]["event_id"] == "s2"
        deployment.wait_until_committed()
        letters = [json.loads(record.value()) for record in deployment.everything("dead_letters")]
        assert {(x["origin"]["offset"], x["error"]["code"], x["value_base64"], x["truncated"]) for x in letters} == {
            (0, "output_too_large", "", True),
            (1, "invalid_json", "", True),
            (2, "invalid_json", "eg==", False),
        }
