import pytest

from tests.support.apache_kafka import kafka_cluster
from tests.support.broken_worker import BROKEN_WORKER
from tests.support.faults import QUICK_TO_NOTICE, Series, fault_series
from tests.support.kafka import Deployment
from tests.support.processes import eventually

pytestmark = pytest.mark.system


@pytest.mark.timeout(900)
def test_nothing_is_lost_or_counted_twice_through_a_series_of_faults(tmp_path):
    with fault_series(tmp_path, seed=7) as series:
        result = series.run(4_500)
    assert result["events"] >= 4_500
    assert result["repeated_decisions"] > 0, "no fault struck while work was in hand"


@pytest.mark.timeout(900)
def test_work_goes_on_while_any_one_of_three_brokers_is_dead(tmp_path, redis_url):
    with (
        kafka_cluster(tmp_path, QUICK_TO_NOTICE) as nodes,
        Deployment(",".join(node.address for node in nodes), redis_url, tmp_path, KAFKA_PARTITIONS=3) as deployment,
    ):
        deployment.create_topics()
        series = Series(deployment, kafka=None, store=None, seed=7)
        series.add_a_worker()
        for node in nodes:

            def kill_a_broker(node=node):
                node.stop(kill=True)

            eventually(deployment.is_fully_replicated, 120)
            series.suffer(kill_a_broker, 500)
            if node is not nodes[-1]:
                node.start()
        assert series.workers[0].process.poll() is None


def test_the_series_catches_a_worker_that_acknowledges_early(apache_deployment):
    series = Series(apache_deployment, kafka=None, store=None, seed=7)
    series.workers.append(apache_deployment.start("hasty", program=BROKEN_WORKER))

    def kill_it_after_a_commit():
        apache_deployment.wait_until_committed()
        series.kill_a_worker()

    with pytest.raises(AssertionError, match="acknowledged and have no decision"):
        series.suffer(kill_it_after_a_commit, 300)
