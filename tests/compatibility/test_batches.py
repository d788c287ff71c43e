"""A worker of the release meets batches of verdicts, and their withdrawal."""

import json

import pytest

from scoring import Engine, Settings
from tests.support.events import DAY, HOUR, feedback, order, signup
from tests.support.scorer import Scorer, codes

pytestmark = pytest.mark.system

HANDLE = """
import asyncio, json, sys
from pydantic import TypeAdapter
from schemas import Alert, Decision, read_event
from scoring import Engine

async def main():
    given = json.load(sys.stdin)
    [Decision.model_validate_json(raw) for raw in given["decisions"]]
    [TypeAdapter(Alert).validate_json(raw) for raw in given["alerts"]]
    async with Engine.open() as engine:
        for event in given["events"]:
            try:
                await engine.process([read_event(event)])
                print("handled")
            except Exception as error:
                print(type(error).__name__)

asyncio.run(main())
"""


async def test_the_release_reads_what_a_batch_leaves_and_spoils_no_undo(release, redis_url):
    settings = {"REDIS_URL": redis_url, "HASH_SECRET": "for tests", "OFFLINE": "true"}
    release.score(signup(0, device_fingerprint="d"), **settings)
    verdict = feedback("s0", "fraud", verdict_batch_id="b1", seen_revision=1)
    undo = feedback("s0", None, DAY + HOUR, withdraws_batch_id="b1")

    def handled_by_the_release(outcome, *events):
        revision = outcome.revisions[-1]
        given = {
            "decisions": [revision.raw.decode()],
            "alerts": [*map(bytes.decode, revision.alerts)],
            "events": events,
        }
        return release.python(HANDLE, json.dumps(given), **settings).split()

    async with Engine.open(Settings.load(redis_url=redis_url, hash_secret="for tests", offline=True)) as engine:
        scorer = Scorer(engine)
        (judged,) = await scorer.outcomes(verdict)
        assert handled_by_the_release(judged, verdict, undo) == ["handled", "EventRejected"]
        (linked,) = release.score(order(1, 2 * DAY, device_fingerprint="d"), **settings)
        assert [reason["code"] for reason in linked["reasons"]] == ["LINKED_TO_FRAUD"]

        (undone,) = await scorer.outcomes(undo)
        assert handled_by_the_release(undone, verdict, undo) == ["AssertionError", "EventRejected"]
        assert (await engine.archive.revisions("s0"))[0][-1] == undone.decision
        assert not codes(await scorer.last(order(2, 2 * DAY, device_fingerprint="d")))
