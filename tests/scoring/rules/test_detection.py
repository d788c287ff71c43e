import pytest

from benchmarks.detection import POPULATIONS, Tally, replay


@pytest.mark.parametrize("population", POPULATIONS)
async def test_the_default_policy_stops_fraud_and_spares_honest_signups(population):
    tally = await replay(POPULATIONS[population](seed=7, count=6_000, per_day=5_000, campaign_minutes=45), Tally())
    campaigns = tally.actions.keys() - {"honest", "fraud"}
    assert len(campaigns) == 9
    assert min(map(tally.stopped, campaigns)) >= 0.7
    assert tally.stopped("fraud") >= 0.85
    assert tally.stopped("honest") <= 0.01
    assert tally.blocked("honest") <= 0.0005
