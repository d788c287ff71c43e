"""The trial's process. Its one argument is the folder that holds its job and events, and that gets its result."""

import asyncio
import os
import sys
from datetime import UTC, datetime
from pathlib import Path

from schemas import FraudstreamError
from scoring import Engine, Settings
from scoring.lists import ListEntry
from scoring.policy.diff import PushedText
from scoring.policy.in_force import local_policy
from scoring.policy.layers import Layer
from streams.offline.backtest.history import LabelledHistory, load_history
from streams.offline.backtest.replay import Replay, replay
from streams.offline.files.options import FileOptions
from streams.offline.trial.comparison import compare
from streams.offline.trial.job import EVENTS_FILE, JOB_FILE, RESULT_FILE, TrialJob
from streams.process import garbage

_NICENESS = 10  # Scoring goes first, where the two share a core.


def run_job(folder: Path) -> None:
    job = TrialJob.model_validate_json((folder / JOB_FILE).read_bytes())
    settings = Settings.load(offline=True, policy_file=job.policy_file).throwaway()
    sides = (job.in_force, job.draft)
    types = {name for side in sides for name in _event_types(settings, side)}
    garbage.collect_rarely()
    history = load_history(folder / EVENTS_FILE, FileOptions(custom_types=lambda: types))
    in_force, draft = (asyncio.run(_replay_under(side, job.lists, history, settings)) for side in sides)
    result = compare(in_force, draft, history.labels, job.actions)
    (folder / RESULT_FILE).write_text(result.model_dump_json(), encoding="utf-8")


def _event_types(settings: Settings, pushed: PushedText) -> list[str]:
    layer = Layer("pushed policy", Layer.parse(pushed.text, "pushed policy").content, model_text=pushed.model_text)
    return local_policy(settings, layer).document.event_types


async def _replay_under(
    pushed: PushedText, lists: list[ListEntry], history: LabelledHistory, settings: Settings
) -> Replay:
    async def prepare(engine: Engine) -> None:
        # As a rollback, since the policy in force may have a warning for which a new push is refused.
        await engine.policies.push(
            pushed.text, "pushed policy", datetime.now(UTC), None, None, restores=0, model_text=pushed.model_text
        )
        await engine.lists.add(lists)

    return await replay(history, settings, prepare=prepare)


if __name__ == "__main__":
    os.nice(_NICENESS)
    try:
        run_job(Path(sys.argv[1]))
    except FraudstreamError as error:
        sys.exit(" ".join(str(error).split()))
