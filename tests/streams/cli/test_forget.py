import redis

from scoring.store.records import KEY_PATTERN, DecisionRecord
from tests.support.events import address, order, signup
from tests.support.processes import eventually


def test_a_forgotten_person_is_not_brought_back_by_a_replay_of_the_topic(deployment):
    def stored_events():
        with redis.Redis.from_url(deployment.env["REDIS_URL"]) as store:
            return [record for key in store.scan_iter(KEY_PATTERN) if (record := DecisionRecord.unpack(store.get(key)))]

    first = deployment.start("worker", "--offline")
    deployment.send(signup(0), order(0, 99), signup(1))
    deployment.read("decisions", at_least=3)
    first.stop()

    forgotten = deployment.run("forget", "--email", address(0).upper())
    assert (forgotten.returncode, forgotten.stdout.split(" and ")[0]) == (0, "Erased 2 decisions")

    replaying = deployment.start("worker", "--offline", KAFKA_GROUP_ID=f"{deployment.env['KAFKA_GROUP_ID']}-replay")
    eventually(lambda: replaying.metric("fraudstream_ignored_total", kind="forgotten") == 2)
    assert [each["event_id"] for each in deployment.read("decisions", at_least=4)[3:]] == ["s1"]
    (record,) = stored_events()
    assert address(1).encode() in record.revisions[0].raw
