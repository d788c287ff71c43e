"""A real worker, killed in the middle of a surge."""

from tests.support.crowds import background, chrome, crowd
from tests.support.events import HOUR
from tests.support.processes import eventually
from tests.support.watching import decide

_SURGE_SIZE = 1500


def test_a_kill_in_a_surge_counts_nobody_twice_and_challenges_no_bystander(embedded_deployment):
    deployment = embedded_deployment
    decide(deployment, background(0))
    attack = crowd("x", _SURGE_SIZE, 0, HOUR // 6, user_agent=chrome(88))
    for n, event in enumerate(attack):
        event["email"] = event["email"].replace("@", f"{n}@")  # Each is another person.
    bystanders = crowd("bystander", 5, 0, HOUR // 6)
    deployment.send(*sorted(attack + bystanders, key=lambda event: event["occurred_at"]), batch_num_messages=200)

    worker = deployment.start("worker", "--offline", WORKER_BATCH_SIZE=4)
    eventually(lambda: worker.metric("fraudstream_records_total") >= 100)
    worker.kill()
    assert len(deployment.everything("decisions")) < _SURGE_SIZE
    deployment.start("worker", "--offline")
    deployment.wait_until_committed()

    deployment.everything("decisions")
    decisions = {each["event_id"]: each for each in deployment.read("decisions")}
    surges = {
        event_id: reason["meta"]
        for event_id, decision in decisions.items()
        for reason in decision["reasons"]
        if reason["code"] == "SURGE"
    }
    assert len(decisions) == len(attack + bystanders)
    assert surges.keys() == {event["event_id"] for event in attack[5:]}
    assert surges[attack[-1]["event_id"]]["count"] == _SURGE_SIZE
