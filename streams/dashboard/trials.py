"""Running a trial for the policy editor: the API writes recent history to a private folder, and a child replays it."""

import asyncio
import logging
import os
import sys
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from schemas.decisions import Action
from scoring import Engine
from scoring.policy.diff import PushedText
from scoring.store.child import tethered
from streams.api.errors import Refusal
from streams.history.filters import term
from streams.history.history import History
from streams.offline.files.exporting import history_row, json_lines_writer
from streams.offline.trial.job import EVENTS_FILE, JOB_FILE, RESULT_FILE, TrialJob, TrialResult

log = logging.getLogger(__name__)

_POLL_S = 0.05
_running = asyncio.Lock()


@dataclass(frozen=True)
class Trial:
    result: TrialResult
    first_at: datetime
    last_at: datetime
    held: int
    """How many events the history holds of the days that were asked for."""
    is_cut: bool
    """Whether only the latest of those were replayed."""


@dataclass(frozen=True)
class _Written:
    actions: dict[str, dict[str, Action]]
    first_at: datetime
    last_at: datetime


async def run_trial(
    engine: Engine,
    history: History,
    in_force: PushedText,
    draft: PushedText,
    *,
    days: int,
    max_events: int,
    timeout_s: float,
) -> Trial:
    """One at a time in each process. Cancelling it ends the child. Raises `Refusal` if there is no result."""
    if _running.locked():
        raise Refusal(409, "trial_running", "another trial is running; try again when it has finished")
    try:
        async with _running, asyncio.timeout(timeout_s):
            with tempfile.TemporaryDirectory(prefix="trial-") as name:
                folder = Path(name)
                chosen, held = await _latest_events(history, days, max_events)
                written = await _write_events(history, chosen, max_events, folder / EVENTS_FILE)
                job = TrialJob(
                    in_force=in_force,
                    draft=draft,
                    policy_file=engine.settings.policy_file,
                    lists=await engine.lists.entries(),
                    actions=written.actions,
                )
                result = await _run_child(job, folder)
    except TimeoutError:
        message = f"the trial was stopped after {timeout_s:g} seconds; try fewer days, or raise POLICY_TRIAL_TIMEOUT_S"
        raise Refusal(503, "trial_too_slow", message) from None
    return Trial(result, written.first_at, written.last_at, held, is_cut=held > max_events)


async def _latest_events(history: History, days: int, max_events: int) -> tuple[str, int]:
    """A filter for about the latest `max_events` of those days, and how many events the days have in all."""
    in_days = term("after", (datetime.now(UTC) - timedelta(days=days)).isoformat())
    page = await history.find(in_days, sort="newest", offset=max_events - 1, limit=1)
    if page.total <= max_events or not page.items:
        return in_days, page.total
    return term("after", page.items[0].decision.occurred_at.isoformat()), page.total


async def _write_events(history: History, chosen: str, max_events: int, path: Path) -> _Written:
    actions: dict[str, dict[str, Action]] = {}
    times: list[datetime] = []
    with path.open("w", encoding="utf-8") as out:
        write = json_lines_writer(out)
        async for revisions in history.stream(chosen):
            row, last = history_row(revisions), revisions[-1]
            write(row)
            actions.setdefault(last.event_type, {})[last.event_id] = row["decision_action"]
            times.append(last.occurred_at)
            if len(times) == max_events:
                break
            await asyncio.sleep(0)  # Requests to score take their turn between any two rows.
    if not times:
        raise Refusal(409, "no_history", "the history holds no event of those days; choose more days")
    return _Written(actions, min(times), max(times))


async def _run_child(job: TrialJob, folder: Path) -> TrialResult:
    (folder / JOB_FILE).write_text(job.model_dump_json(), encoding="utf-8")
    output = folder / "log"
    # Its own temporary files go into the folder too, so that none is left if it has to be stopped.
    environment = os.environ | {"TMPDIR": str(folder)}
    with tethered([sys.executable, "-P", "-m", "streams.offline.trial", folder], output, environment, 0) as child:
        while child.poll() is None:
            await asyncio.sleep(_POLL_S)
    if child.returncode != 0:
        last_line = output.read_text(errors="replace").strip().rpartition("\n")[2]
        log.error("A policy trial ended with status %d: %s", child.returncode, last_line)
        raise Refusal(503, "trial_failed", "the trial failed, and the API's log says why")
    return TrialResult.model_validate_json((folder / RESULT_FILE).read_bytes())
