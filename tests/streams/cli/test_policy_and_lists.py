import json
import threading
from pathlib import Path

import pytest

from tests.support.events import signup
from tests.support.processes import eventually, fraudstream


def test_check_names_the_mistake_or_the_version():
    Path("p.yaml").write_text("rules:\n  NEW_DOMAIN: {pionts: 5}\n")
    wrong = fraudstream("policy", "check", "p.yaml")
    assert (wrong.returncode, wrong.stdout) == (1, "p.yaml:2: unknown key `pionts`; did you mean `points`?\n")

    Path("p.yaml").write_text("rules:\n  NEW_DOMAIN: {points: 5}\n")
    scored = fraudstream("score", "-", "--offline", "--policy", "p.yaml", stdin=json.dumps(signup()))
    right = fraudstream("policy", "check", "p.yaml")
    assert right.returncode == 0
    assert json.loads(scored.stdout)["policy_version"] in right.stdout


def test_what_show_prints_is_a_policy_of_the_same_version():
    shown = fraudstream("policy", "show", HIGH_RISK_COUNTRIES="NO", SCORE_NO_MX=7).stdout
    Path("shown.yaml").write_text(shown)
    assert "SCORE_NO_MX" in shown.splitlines()[0]
    assert shown.split()[2].strip(",") in fraudstream("policy", "check", "shown.yaml").stdout


def test_push_history_and_rollback(redis_url):
    def policy(*arguments):
        return fraudstream("policy", *arguments, REDIS_URL=redis_url)

    Path("bad.yaml").write_text("low_max: many")
    Path("good.yaml").write_text("low_max: 12\n")
    refused = policy("push", "bad.yaml")
    assert (refused.returncode, "bad.yaml:1" in refused.stderr) == (2, True)
    assert "Push 1 is in force" in policy("push", "good.yaml", "--note", "stricter\x1b[2J", "--by", "sam").stdout
    assert "low_max: 12" in policy("show").stdout
    assert "Push 2 is in force" in policy("rollback").stdout
    assert "low_max: 30" in policy("show").stdout
    _, first, second = policy("history").stdout.splitlines()
    assert ("sam" in first, first.endswith("stricter\\x1b[2J"), second.endswith("rollback to 0")) == (True, True, True)
    assert policy("history", "1").stdout == "low_max: 12\n"


def test_a_push_and_a_rollback_say_what_they_drop(redis_url):
    def policy(*arguments):
        return fraudstream("policy", *arguments, REDIS_URL=redis_url)

    Path("first.yaml").write_text('rules: {BIG: {when: event.amount > 9, points: 40, message: "a\\e[2J"}}')
    Path("second.yaml").write_text("low_max: 12\n")
    policy("push", "first.yaml")
    preview, pushed = policy("push", "second.yaml", "--dry-run"), policy("push", "second.yaml")
    assert preview.stdout == pushed.stderr
    assert {"+ low_max: 12", "- rule BIG (dropped)", "    message: a\\x1b[2J"} < set(preview.stdout.splitlines())
    assert (pushed.stdout.startswith("Push 2 is in force"), pushed.stdout.count("\n")) == (True, 1)
    preview, rolled_back = policy("rollback", "--dry-run"), policy("rollback")
    assert preview.stdout == rolled_back.stderr
    assert {"~ setting low_max (dropped)", "    12 -> 30", "+ rule BIG"} < set(preview.stdout.splitlines())


def test_lists_add_show_and_remove(redis_url):
    def lists(*arguments, **more):
        return fraudstream("lists", *arguments, REDIS_URL=redis_url, **more)

    assert (
        lists(
            "add", "block", "ip", "-", "--note", "ring", "--expires", "30d", stdin="\ufeff73.1.1.9/24\r\n\r\n"
        ).returncode
        == 0
    )
    refused = lists("add", "allow", "email", "kim@gmail.com", "kim")
    assert (refused.returncode, refused.stderr) == (2, "fraudstream: 'kim': the value is not an email address\n")
    assert lists("add", "allow", "user", "7", "--expires", "2001-01-01").returncode == 2
    (entry,) = map(json.loads, lists("show", "--json").stdout.splitlines())
    assert (entry["list"], entry["value"], entry["note"], bool(entry["expires_at"])) == (
        "block",
        "73.1.1.0/24",
        "ring",
        True,
    )
    assert [lists("remove", "block", "ip", "73.1.1.0/24").returncode for _ in range(2)] == [0, 1]


@pytest.mark.parametrize("command", [["policy", "history"], ["lists", "show"], ["forget", "--user-id", "1"]])
def test_a_command_for_the_live_store_needs_one(command):
    done = fraudstream(*command)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith("fraudstream: REDIS_URL is not set")


def test_a_policy_pushed_under_load_reaches_two_workers_and_no_event_is_lost(deployment):
    workers = [deployment.start("worker", "--offline") for _ in range(2)]
    sent, done = [], threading.Event()

    def produce():
        while not done.wait(0.02) and len(sent) < 40_000:
            events = [signup(len(sent) + n, email="kim@mailinator.com") for n in range(10)]
            deployment.produce("signups", events, partition=len(sent) // 10 % 2)
            sent.extend(event["event_id"] for event in events)

    def all_fire(code):
        return all(worker.metric("fraudstream_reasons_total", code=code) for worker in workers)

    Path("p.yaml").write_text("rules: {PUSHED: {when: 'true', points: 1}}")
    (load := threading.Thread(target=produce)).start()
    try:
        eventually(lambda: all_fire("DISPOSABLE_DOMAIN"))
        version = deployment.run("policy", "push", "p.yaml").stdout.split()[-1].strip(".")
        eventually(lambda: all_fire("PUSHED"))
    finally:
        done.set()
        load.join()
    eventually(lambda: {each["event_id"] for each in deployment.read("decisions")} == set(sent))
    kinds = {
        (each["policy_version"] == version, "PUSHED" in [reason["code"] for reason in each["reasons"]])
        for each in deployment.read("decisions")
    }
    assert kinds == {(False, False), (True, True)}


def test_check_and_push_refuse_what_loads_with_a_warning(redis_url):
    Path("p.yaml").write_text("rules:\n  MINE: {when: velocity.orders_ip_1h > 1000, points: 5}\n")
    checked = fraudstream("policy", "check", "p.yaml")
    pushed = fraudstream("policy", "push", "p.yaml", REDIS_URL=redis_url)
    assert (checked.returncode, pushed.returncode) == (1, 2)
    assert checked.stdout.startswith("p.yaml:2: `velocity.orders_ip_1h > 1000` is never true")
    assert checked.stdout in pushed.stderr


def test_a_mistake_is_printed_in_an_ascii_locale():
    Path("p.yaml").write_text("schwellenwërt: 1\n", encoding="utf-8")
    done = fraudstream("policy", "check", "p.yaml", LC_ALL="C", PYTHONUTF8=0, PYTHONCOERCECLOCALE=0)
    assert (done.returncode, done.stderr, "`schwellenwërt`" in done.stdout) == (1, "", True)
