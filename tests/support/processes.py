"""Running the product as its users do."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
FRAUDSTREAM = [sys.executable, "-m", "streams"]


def environment(**settings):
    """Only what a process needs to start, and the given settings."""
    kept = {name: os.environ[name] for name in ("PATH", "HOME", "LANG", "TMPDIR") if name in os.environ}
    return kept | {"PYTHONPATH": str(ROOT)} | {name: str(value) for name, value in settings.items()}


def fraudstream(*arguments, stdin=None, timeout_s=120, **settings):
    """Run one command to its end."""
    command = [*FRAUDSTREAM, *map(str, arguments)]
    env = environment(**settings)
    return subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", env=env, timeout=timeout_s)


def eventually(condition, timeout_s=60):
    """Poll until `condition()` is truthy, and return that value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout_s} s"
        time.sleep(0.05)
    return value
