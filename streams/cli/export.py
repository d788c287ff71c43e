"""`fraudstream export`"""

import asyncio
import sys
from typing import Annotated, Literal, TextIO

import typer

from scoring import Engine, Settings
from streams.cli._store import live_settings
from streams.offline.files.exporting import csv_writer, history_row, json_lines_writer

app = typer.Typer()

Format = Literal["jsonl", "csv"]


@app.command()
def export(
    form: Annotated[Format, typer.Option("--format", help="JSON Lines, or CSV.", case_sensitive=False)] = "jsonl",
    reviewed: Annotated[bool, typer.Option("--reviewed", help="Only events that have a review.")] = False,
) -> None:
    """Print the stored decisions as history for `backtest`, with each review as a label."""
    settings = live_settings()
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as out:
        events, reviews = asyncio.run(_export(settings, out, form, reviewed))
    print(f"Exported {events:,} events, {reviews:,} with a review.", file=sys.stderr)


async def _export(settings: Settings, out: TextIO, form: Format, only_reviewed: bool) -> tuple[int, int]:
    events = reviews = 0
    async with Engine.open(settings) as engine:
        write = csv_writer(out) if form == "csv" else json_lines_writer(out)
        async for revisions in engine.archive.everything():
            row = history_row(revisions)
            if "label" in row or not only_reviewed:
                write(row)
                events, reviews = events + 1, reviews + ("label" in row)
    return events, reviews
