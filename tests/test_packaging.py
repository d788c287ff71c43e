"""Both ways of installing give a `fraudstream dev` that works away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from scoring.store.child import tethered
from tests.support.ports import free_port
from tests.support.processes import ROOT, environment, eventually


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel():
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", ROOT)  # By way of the sdist.
    return next(Path("dist").glob("*.whl"))


def git_url():
    return f"git+file://{ROOT}"


@pytest.mark.system
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_dev(source, tmp_path):
    venv.create("env")
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/fraudstream"
    # The dependencies are borrowed from this environment, so that the test needs no network.
    site = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    Path(site, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        source(),
    )
    broker, log = free_port(), tmp_path / "dev.log"
    env = environment(KAFKA_BOOTSTRAP_SERVERS=f"127.0.0.1:{broker}", PYTHONPATH="")
    assert run(python, "-c", "import scoring; print(scoring.__file__)", env=env).startswith(site + os.sep)

    ports = ["--port", free_port(), "--kafka-port", broker, "--redis-port", free_port()]
    with tethered([command, "dev", "--no-demo", "--offline", *ports], log, env, grace_s=30) as dev:
        eventually(lambda: "fraudstream is ready" in log.read_text() or dev.poll() is not None, 120)
        assert dev.poll() is None, log.read_text()
        run(command, "send", "-", input='{"email": "ana@mailinator.com"}', env=env)
        decision = json.loads(run(command, "tail", "--from-beginning", "-n", "1", env=env))
    assert decision["risk_summary"]["action"] == "BLOCK"
