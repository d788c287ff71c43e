import pytest

from tests.support.broken_worker import BROKEN_WORKER
from tests.support.faults import Series, fault_series

pytestmark = pytest.mark.system


@pytest.mark.timeout(900)
def test_nothing_is_lost_or_counted_twice_through_a_series_of_faults(tmp_path):
    with fault_series(tmp_path, seed=7) as series:
        result = series.run(4_500)
    assert result["events"] >= 4_500
    assert result["repeated_decisions"] > 0, "no fault struck while work was in hand"


def test_the_series_catches_a_worker_that_acknowledges_early(apache_deployment):
    series = Series(apache_deployment, kafka=None, store=None, seed=7)
    series.workers.append(apache_deployment.start("hasty", program=BROKEN_WORKER))

    def kill_it_after_a_commit():
        apache_deployment.wait_until_committed()
        series.kill_a_worker()

    with pytest.raises(AssertionError, match="acknowledged and have no decision"):
        series.suffer(kill_it_after_a_commit, 300)
