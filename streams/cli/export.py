"""`fraudstream export`"""

import asyncio
import sys
from contextlib import aclosing
from typing import Annotated, Literal, TextIO

import typer

from streams.cli._stored_events import Filter, FromHistory, chosen_filter, stored_events
from streams.offline.files.exporting import csv_writer, history_row, json_lines_writer

app = typer.Typer()

Format = Literal["jsonl", "csv"]


@app.command()
def export(
    form: Annotated[Format, typer.Option("--format", help="JSON Lines, or CSV.", case_sensitive=False)] = "jsonl",
    reviewed: Annotated[bool, typer.Option("--reviewed", help="Only events that have a review.")] = False,
    from_history: FromHistory = False,
    history_filter: Filter = None,
) -> None:
    """Print the stored decisions as history for `backtest`, with each review as a label."""
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as out:
        events, reviews = asyncio.run(write_export(out, chosen_filter(from_history, history_filter), form, reviewed))
    print(f"Exported {events:,} events, {reviews:,} with a review.", file=sys.stderr)


async def write_export(
    out: TextIO, history_filter: str | None, form: Format = "jsonl", only_reviewed: bool = False
) -> tuple[int, int]:
    """Returns how many events it wrote, and how many have a review. A bad filter leaves `out` untouched."""
    events = reviews = 0
    async with aclosing(stored_events(history_filter)) as stored:
        revisions = await anext(stored, None)
        write = csv_writer(out) if form == "csv" else json_lines_writer(out)
        while revisions:
            row = history_row(revisions)
            if "label" in row or not only_reviewed:
                write(row)
                events, reviews = events + 1, reviews + ("label" in row)
            revisions = await anext(stored, None)
    return events, reviews
