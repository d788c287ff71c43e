"""`fraudstream score`"""

import asyncio
import json
import sys
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from schemas import EventRejected, Ignored, read_event

app = typer.Typer()


@app.command()
def score(
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="A file of events, or - for standard input.")],
    policy: Annotated[Path | None, typer.Option(help="A policy file.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Make no network look-ups.")] = False,
) -> None:
    """Score a file in throw-away state, and print one JSON line per event."""
    overrides: dict[str, Any] = {"policy_file": policy, "offline": offline}
    raise typer.Exit(asyncio.run(_score(file, {name: value for name, value in overrides.items() if value})))


async def _score(file: BinaryIO, overrides: dict[str, Any]) -> int:
    from scoring import Engine, Settings

    status = 0
    lines = ((number, line) for number, line in enumerate(file, 1) if line.strip())
    async with Engine.open(Settings.load(**overrides).throwaway()) as engine:
        while batch := [(number, _read(number, line)) for number, line in islice(lines, 250)]:
            events = [item for _, item in batch if not isinstance(item, EventRejected | Ignored)]
            outcomes = iter(await engine.process(events, lookup_budget_s=None))
            for number, item in batch:
                if not isinstance(item, EventRejected | Ignored):
                    outcome = next(outcomes)
                    item = outcome.error or outcome.ignored or outcome.revisions[-1].raw
                if isinstance(item, EventRejected):
                    status = 1
                    item = json.dumps({"error": {"code": item.code, "message": item.message}, "line": number}).encode()
                elif isinstance(item, Ignored):
                    item = json.dumps({"ignored": item.why, "line": number}).encode()
                sys.stdout.buffer.write(item + b"\n")
            sys.stdout.buffer.flush()
    return status


def _read(number: int, line: bytes) -> Any:
    try:
        return read_event(line.strip(), origin=f"line {number}")
    except EventRejected as error:
        return error
