import asyncio
import sys

import pytest

from streams.kafka.admin import consumer_lag
from tests.support.processes import eventually

COUNTING_APP = [sys.executable, "-m", "tests.support.counting_app"]


def test_a_table_survives_a_restart(deployment):
    first = deployment.start("counter", program=COUNTING_APP)
    for _ in range(3):
        deployment.produce("signups", [{"key": "a"}])
    deployment.read("decisions", 3)
    assert first.stop() == 0

    deployment.start("counter", program=COUNTING_APP)
    deployment.produce("signups", [{"key": "a"}])
    assert sorted(answer["count"] for answer in deployment.read("decisions", 4)) == [1, 2, 3, 4]


def test_a_stuck_agent_delays_no_other_commits_nothing_and_fails_the_health_check(deployment):
    app = deployment.start("counter", program=COUNTING_APP, STUCK_AFTER_S=5, DRAIN_TIMEOUT_S=0.1)
    assert app.status("/healthz") == 200
    deployment.produce("orders", [{}] * 3000, batch_num_messages=100)
    eventually(lambda: app.metric("fraudstream_consumer_lag", topic=deployment.topic("orders")) > 2000)

    deployment.produce("signups", [{"key": "a"}])
    assert deployment.read("decisions") == [{"key": "a", "count": 1}]
    eventually(lambda: app.get("/healthz") == (503, f"a batch from {deployment.topic('orders')} is stuck\n"))
    assert app.status("/readyz") == 503

    assert app.stop() == 0
    lag = asyncio.run(consumer_lag(deployment.settings))
    assert lag[deployment.topic("signups")] == 0
    assert lag[deployment.topic("orders")] > 2000


@pytest.mark.logs_errors
@pytest.mark.parametrize(("record", "cause"), [({}, "KeyError"), ({"key": "crash"}, "crashed on request")])
def test_a_failure_ends_the_process_with_its_cause_and_commits_nothing(embedded_deployment, record, cause):
    deployment = embedded_deployment
    app = deployment.start("counter", program=COUNTING_APP, DRAIN_TIMEOUT_S=0.1)
    deployment.produce("signups", [record])
    assert app.process.wait(60) == 1
    assert cause in app.errors()[-1]
    assert asyncio.run(consumer_lag(deployment.settings))[deployment.topic("signups")] == 1
