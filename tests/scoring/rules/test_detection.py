import pytest

from benchmarks.detection import POPULATIONS, Tally, replay
from streams.offline.simulation import simulate


@pytest.mark.parametrize("population", POPULATIONS)
async def test_the_default_policy_stops_fraud_and_spares_honest_signups(population):
    tally = await replay(POPULATIONS[population](seed=7, count=6_000, per_day=5_000, campaign_minutes=45), Tally())
    campaigns = tally.actions.keys() - {"honest", "fraud"}
    assert len(campaigns) == 9
    assert min(map(tally.stopped, campaigns)) >= 0.7
    assert tally.stopped("fraud") >= 0.85
    assert tally.stopped("honest") <= 0.01
    assert tally.blocked("honest") <= 0.0005


async def test_it_stops_evasive_fraud_too():
    campaigns = ["rare_browser", "name_template", "slow_subnet", "slow_domain", "small_provider", "phone_range"]
    traffic = simulate(
        7, days=8, scenario="evasive", kinds=["signup"], per_day=1_500, fraud_share=0.1, campaigns=campaigns
    )
    tally = await replay(traffic, Tally())
    assert tally.actions.keys() >= set(campaigns)
    assert tally.stopped("fraud") >= 0.8
    assert tally.stopped("honest") <= 0.015
    assert tally.blocked("honest") <= 0.0002
