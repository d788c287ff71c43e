import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.events import order
from tests.support.models import model_text, write_model_policy
from tests.support.processes import environment, fraudstream
from tests.support.training import orders, write_history


def train(*flags, file="history.jsonl", **settings):
    return fraudstream("train", file, "--offline", *flags, **settings)


def test_from_a_history_with_a_leak_to_an_enforced_model():
    events = orders(500)
    for event in events:
        event["metadata"]["has_cbk"] = event["label"] == "fraud"
    write_history(events[:350])
    done = train("--out", "model.json", "--entity", "metadata.shop", "--html", "report.html", PYTHONHASHSEED=1)
    assert done.returncode == 0, done.stderr
    for said in ("Left out metadata.has_cbk", "The model beats the policy in force", "may not have arrived yet"):
        assert said in done.stdout and said in Path("report.html").read_text()
    assert "replaying the history" in done.stderr
    assert "has_cbk" not in Path("model.json").read_text()

    Path("policy.yaml").write_text("model: {file: model.json}")
    backtest = fraudstream("backtest", write_history(events), "--offline", "--policy", "policy.yaml", "--json")
    report = json.loads(backtest.stdout)
    later = report["model"]["after_training"]
    assert report["model"]["version"] in done.stdout
    assert (later["fraud"] + later["legit"], report["feedback_replayed"]) == (150, report["fraud"])
    assert 0.8 < later["auc"] < 1
    assert report["rules"]["MODEL_RISK"]["precision"] > 0.7

    # The same events, from a spreadsheet and in another process, give the same bytes.
    with Path("history.csv").open("w", newline="") as file:
        rows = [{key: value for key, value in each.items() if key != "metadata"} | each["metadata"] for each in events]
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows[:350])
    again = train(
        "--out", "again.json", "--entity", "shop", "--amounts", "minor", "--json", file="history.csv", PYTHONHASHSEED=2
    )
    assert json.loads(again.stdout)["suspects"][0]["name"] == "metadata.has_cbk"
    assert Path("again.json").read_bytes() == Path("model.json").read_bytes()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), "'betrug' .*\n.*too few labels: a model needs at least 30"),
        (("--out", "history.jsonl"), "--out would overwrite history.jsonl"),
        (("--label-delay", "a week"), "such as 30d"),
    ],
)
def test_a_refusal_leaves_the_old_model(flags, expected):
    write_history(event | {"label": "betrug"} for event in orders(60))
    Path("model.json").write_text("the old one")
    done = train(*flags)
    assert (done.returncode, bool(re.search(expected, done.stderr))) == (2, True), done.stderr
    assert Path("model.json").read_text() == "the old one"


def test_push_carries_the_model_and_says_how_it_starts(redis_url):
    store = {"REDIS_URL": redis_url, "HASH_SECRET": "s"}
    Path("risk").mkdir()
    pushed = fraudstream("policy", "push", write_model_policy("risk", warm_up=None), **store)
    assert "held in shadow until they are warm: up to 1 hour" in pushed.stdout
    Path("risk/model.json").write_text("{")
    refused = fraudstream("policy", "push", "risk/policy.yaml", **store)
    assert (refused.returncode, "not valid JSON" in refused.stderr) == (2, True)
    assert fraudstream("policy", "history", 1, "--model", **store).stdout == model_text()


def test_what_scores_never_loads_the_library_that_trains():
    program = f"""
import asyncio, sys
import streams.cli.api, streams.cli.worker, streams.server.process, streams.worker.app
from scoring import Engine

async def main():
    async with Engine.open() as engine:
        print((await engine.score({order()!r})).model.probability > 0, {{"sklearn", "scipy"}} & sys.modules.keys())

asyncio.run(main())
"""
    env = environment(POLICY_FILE=write_model_policy(), OFFLINE="true")
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=env).stdout
        == "True set()\n"
    )
