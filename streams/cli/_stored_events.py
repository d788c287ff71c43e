"""The stored events that `export` and `train` read."""

import sys
from collections.abc import AsyncGenerator
from typing import Annotated

import typer

from schemas import Decision
from scoring import Engine
from streams.cli._store import live_settings

FromHistory = Annotated[bool, typer.Option("--history", help="Read the history in SQL, oldest event first.")]
Filter = Annotated[
    str | None,
    typer.Option("--filter", metavar="TEXT", help="Only the history's events that match. Implies --history."),
]


async def stored_events(history_filter: str | None) -> AsyncGenerator[list[Decision], None]:
    """Each event's revisions: from Redis without a filter, and from the history with one, even an empty one."""
    async with Engine.open(live_settings()) as engine:
        if history_filter is None:
            async for revisions in engine.archive.everything():
                yield revisions
            return

        # These load SQLAlchemy, which `fraudstream --help` should not wait for.
        from streams.history.opening import open_history
        from streams.history.settings import HistorySettings

        async with open_history(engine, HistorySettings.load()) as history:
            status = await history.status()
            if status.is_importing or status.behind_s is None:
                print("The history has not caught up yet, so it may lack events.", file=sys.stderr)
            elif status.behind_s:
                print(f"The history is {status.behind_s:,.0f} s behind, so it may lack events.", file=sys.stderr)
            async for revisions in history.stream(history_filter):
                yield revisions


def chosen_filter(from_history: bool, text: str | None) -> str | None:
    """For `stored_events`, from the two options."""
    return "" if from_history and text is None else text
