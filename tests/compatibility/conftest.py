import json

import pytest

from tests.support.installing import install_release, run
from tests.support.processes import environment

_SCORE = """
import asyncio, json, sys
from schemas import Ignored, read_event
from scoring import Engine

async def main():
    async with Engine.open() as engine:
        for event in map(read_event, json.load(sys.stdin)):
            (outcome,) = [None] if isinstance(event, Ignored) else await engine.process([event])
            print(outcome.revisions[-1].raw.decode() if outcome and outcome.revisions else "null")

asyncio.run(main())
"""


class Release:
    """The first release, installed from the history of this repository."""

    def __init__(self, folder):
        self.program = [folder / "python", "-I", "-m", "streams"]
        self._python = folder / "python"

    def run(self, *arguments, stdin=None, **settings):
        return run(*self.program, *arguments, input=stdin, env=environment(**settings))

    def python(self, source, stdin=None, **settings):
        return run(self._python, "-I", "-c", source, input=stdin, env=environment(**settings))

    def score(self, *events, **settings):
        """The answers of its engine, on the store that `settings` name."""
        return [json.loads(line) for line in self.python(_SCORE, json.dumps(events), **settings).splitlines()]


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Mark the test `system`."""
    return Release(install_release(tmp_path_factory.mktemp("release")))
