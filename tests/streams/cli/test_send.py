import json

from tests.support.events import charge, feedback, order, signup
from tests.support.ports import free_port
from tests.support.processes import fraudstream


def test_each_event_reaches_its_topic_without_its_label(embedded_deployment):
    story = {"signups": signup(0), "orders": order(1), "stripe": charge(2), "feedback": feedback("s0", "fraud")}
    lines = [json.dumps({"label": "legit", "labelled_at": "2026-04-01"} | event) for event in story.values()]
    doubtful = json.dumps(order(3, amount=7.53))
    done = embedded_deployment.run("send", "-", stdin="\n".join(["{oops", *lines, doubtful]))
    assert {role: embedded_deployment.read(role) for role in story} == {role: [e] for role, e in story.items()}
    assert done.returncode == 1
    assert done.stdout.startswith("Sent 4 events: 1 to ")
    first, last = done.stderr.splitlines()
    assert "line 1 was not sent: the record is not JSON" in first
    assert "line 6 was not sent: '7.53'" in last


def test_rows_are_sent_as_the_wire_spells_them_to_a_topic_made_on_the_way(embedded_deployment):
    topic = embedded_deployment.topic("orders") + ".new"
    table = "Order No;Date;Total;is_fraud;Plan\n" + "".join(f"{n};14.03.2026;7,53;1;pro\n" for n in range(600))
    done = embedded_deployment.run("send", "-", "--amounts", "major", stdin=table, KAFKA_TOPIC_ORDERS=topic)
    assert (done.returncode, done.stdout) == (0, f"Sent 600 events: 600 to {topic}.\n")
    same = {"type": "order", "occurred_at": "2026-03-14T00:00:00+00:00", "amount": 753, "metadata": {"plan": "pro"}}
    received = sorted(embedded_deployment.read(topic, 600), key=lambda event: int(event["order_id"]))
    assert received == [same | {"order_id": str(n)} for n in range(600)]


def test_no_broker_is_one_line():
    address = f"127.0.0.1:{free_port()}"
    done = fraudstream("send", "-", stdin=json.dumps(signup()), KAFKA_BOOTSTRAP_SERVERS=address)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert address in done.stderr
