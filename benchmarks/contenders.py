"""The programs that are compared, and how each one's output is checked."""

import atexit
import json
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.peers.wiring import KEYS
from tests.support.installing import install_release
from tests.support.processes import FRAUDSTREAM, ROOT

Pair = tuple[bytes, bytes]
"""A record's key and value."""

_REQUIREMENTS = Path(__file__).with_name("requirements.txt")


class Contender(NamedTuple):
    title: str
    command: Callable[[], Sequence[str]]
    outputs_per_event: int
    is_complete: Callable[[Sequence[Pair], Iterable[Pair]], bool]
    """Given every input and every output."""
    revises: bool = False
    """Revisions would inflate a count of its outputs, so its own count of finished inputs is used."""
    takes_orders_apart: bool = False
    """Whether it reads orders from their own topic. The peers read all from one."""


def _copied(inputs: Sequence[Pair], outputs: Iterable[Pair]) -> bool:
    return sorted(outputs) == sorted(inputs)


def _counted(inputs: Sequence[Pair], outputs: Iterable[Pair]) -> bool:
    """A key that came n times must have been given each count from 1 to n, once."""
    events = (json.loads(value) for _, value in inputs)
    totals = Counter((dimension, key_of(event)) for event in events for dimension, key_of in KEYS.items())
    counts = (json.loads(value) for _, value in outputs)
    found = sorted((count["dimension"], count["key"], count["count"]) for count in counts)
    return found == sorted((*key, n + 1) for key, total in totals.items() for n in range(total))


def _decided(inputs: Sequence[Pair], outputs: Iterable[Pair]) -> bool:
    return sorted(key for key, value in outputs if b'"risk_summary"' in value) == sorted(key for key, _ in inputs)


def _peer(name: str, python: Callable[[], str] = lambda: sys.executable) -> Callable[[], Sequence[str]]:
    return lambda: [python(), "-m", f"benchmarks.peers.{name}"]


def _quix_python() -> str:
    """Quix Streams pins libraries that the product uses too, so it gets an environment of its own."""
    home = ROOT / ".cache" / "peers"
    python, installed = home / "bin" / "python", home / "installed.txt"
    if not installed.exists() or installed.read_text() != _REQUIREMENTS.read_text():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", _REQUIREMENTS], check=True, stdout=sys.stderr)
        installed.write_text(_REQUIREMENTS.read_text())
    return str(python)


@cache
def release_python() -> str:
    home = Path(tempfile.mkdtemp(prefix="fraudstream-release-"))
    atexit.register(shutil.rmtree, home)
    return str(install_release(home) / "python")


def _worker(title: str, program: Callable[[], Sequence[str]]) -> Contender:
    return Contender(title, lambda: [*program(), "worker", "--offline"], 1, _decided, takes_orders_apart=True)


CONTENDERS = {
    "copy": Contender("(a) Faust, copying", _peer("faust_copy"), 1, _copied),
    "quix": Contender("(b) Quix Streams, counting", _peer("quix_counts", _quix_python), len(KEYS), _counted),
    "tables": Contender("(c) Faust tables, counting", _peer("faust_tables"), len(KEYS), _counted),
    "worker": _worker("(d) fraudstream worker", lambda: FRAUDSTREAM),
    "release": _worker("The worker of release 0.1.0", lambda: [release_python(), "-I", "-m", "streams"]),
    "base": Contender("The worker's Faust base, copying", _peer("batch_copy"), 1, _copied),
}
