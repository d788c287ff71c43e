"""Both ways of installing give a `fraudstream dev` that works away from the checkout."""

import json
import sys
from pathlib import Path

import pytest

from scoring.store.child import tethered
from tests.support.installing import install, run
from tests.support.ports import free_port
from tests.support.processes import ROOT, environment, eventually
from tests.support.training import orders, write_history


def wheel():
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", ROOT)  # By way of the sdist.
    return next(Path("dist").glob("*.whl"))


def git_url():
    return f"git+file://{ROOT}"


@pytest.mark.system
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_dev(source, tmp_path):
    command = install(source(), tmp_path / "env") / "fraudstream"
    broker, log = free_port(), tmp_path / "dev.log"
    env = environment(KAFKA_BOOTSTRAP_SERVERS=f"127.0.0.1:{broker}", PYTHONPATH="")

    ports = ["--port", free_port(), "--kafka-port", broker, "--redis-port", free_port()]
    with tethered([command, "dev", "--no-demo", "--offline", *ports], log, env, grace_s=30) as dev:
        eventually(lambda: "fraudstream is ready" in log.read_text() or dev.poll() is not None, 120)
        assert dev.poll() is None, log.read_text()
        run(command, "send", "-", input='{"email": "ana@mailinator.com"}', env=env)
        decision = json.loads(run(command, "tail", "--from-beginning", "-n", "1", env=env))
    assert decision["risk_summary"]["action"] == "BLOCK"

    if source is wheel:  # It has no more than an ordinary install brings.
        run(command, "train", write_history(orders()), "--offline", "--html", "report.html", env=env)
        assert json.loads(Path("model.json").read_text())["event_types"] == ["order"]
