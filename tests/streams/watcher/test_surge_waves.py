"""A real watcher, fed with the decisions of a surge."""

import json

from tests.support.crowds import background, chrome, crowd
from tests.support.events import DAY, HOUR, MINUTE
from tests.support.watching import decide, wait_until_watched, waves, with_engine


def allowed(decisions):
    return {each["event_id"] for each in map(json.loads, decisions) if each["risk_summary"]["action"] == "ALLOW"}


def test_a_long_surge_raises_one_wave_with_its_cohort_and_those_let_in(deployment):
    decide(deployment, background(0))
    decisions = decide(deployment, crowd("x", 300, 0, 9 * HOUR, user_agent=chrome(88)))
    deployment.produce("decisions", decisions[:100], partition=0)
    watcher = deployment.start("watcher")
    wait_until_watched(deployment)
    assert watcher.stop() == 0
    deployment.produce("decisions", decisions, partition=1)
    deployment.start("watcher")

    (wave,) = waves(deployment)
    cohort = wave["cohort"]
    assert (wave["dimension"], wave["key"]) == ("device", "cohort:signup_browser")
    assert (cohort["name"], cohort["traits"]) == ("signup_browser", {"browser": "Chrome 88 on Windows"})
    assert {each["event_id"] for each in cohort["let_in"]} == allowed(decisions) == {f"x{n}" for n in range(5)}
    assert "user-x0" in wave["accounts"]

    with_engine(deployment, lambda engine: engine.forget(user_id="user-x0"))
    (shown,) = with_engine(deployment, lambda engine: engine.waves.recent())
    assert "x0" not in shown.model_dump_json() and len(shown.data.cohort.let_in) == 4


def test_a_surge_on_one_address_is_no_wave_of_that_address_too_and_its_return_is_a_new_one(deployment):
    decide(deployment, background(0))
    slowly = [event for day in (0, 2) for event in crowd(f"d{day}-", 30, day * DAY, 4 * HOUR, ip_address="24.6.7.8")]
    deployment.produce("decisions", decide(deployment, slowly))
    deployment.start("watcher", WAVE_IP_LIMIT=3, WAVE_WINDOW_S=60 * MINUTE)
    assert [wave["cohort"]["traits"] for wave in waves(deployment)] == [{"ip_address": "24.6.7.8"}] * 2
