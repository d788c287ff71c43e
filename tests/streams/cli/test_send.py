import json
import subprocess
from contextlib import ExitStack

from streams.kafka.embedded import embedded_broker
from tests.support.events import charge, feedback, order, signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import FRAUDSTREAM, environment, fraudstream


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


def test_a_broker_that_goes_midway_leaves_a_true_receipt_and_the_line_to_resume_from(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        with embedded_broker(free_port()) as address, Deployment(address, "", tmp_path) as deployment:
            deployment.create_topics()
            env = environment(**deployment.env, KAFKA_TIMEOUT_S=3)
            sending = stack.enter_context(subprocess.Popen([*FRAUDSTREAM, "send", "-"], env=env, **pipes))
            # A line is sent only once those before it are confirmed.
            for n in range(3):
                print(json.dumps(signup(n)), file=sending.stdin, flush=True)
                deployment.read("signups", at_least=n + 1)
        out, err = sending.communicate(json.dumps(signup(3)), timeout=60)
    sent = int(out.split()[1])
    assert (sending.returncode, err.count("\n"), sent in (2, 3)) == (2, 1, True)
    assert f"Line {sent + 1} and those after it may not have been sent" in err
