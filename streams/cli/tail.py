"""`fraudstream tail`"""

import asyncio
import base64
import json
import sys
from contextlib import suppress
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def tail(
    topic: Annotated[str, typer.Argument(help="decisions, alerts, dead-letters, or any topic's name.")] = "decisions",
    from_beginning: Annotated[bool, typer.Option("--from-beginning", help="Start with the oldest record.")] = False,
    limit: Annotated[int | None, typer.Option("--limit", "-n", min=1, help="Stop after this many records.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines on a terminal too.")] = False,
) -> None:
    """Follow a topic: readable lines on a terminal, JSON lines when piped."""
    with suppress(KeyboardInterrupt):
        asyncio.run(_follow(topic, from_beginning, limit, as_json or not sys.stdout.isatty()))


async def _follow(wanted: str, from_beginning: bool, limit: int | None, as_json: bool) -> None:
    from rich.console import Console

    from streams.kafka.batches import why_left_out
    from streams.kafka.reading import open_reader
    from streams.kafka.settings import KafkaSettings
    from streams.offline.terminal_text import readable

    settings, console, left = KafkaSettings.load(), Console(soft_wrap=True), limit or sys.maxsize
    topic = settings.topics.get(wanted.replace("-", "_"), wanted)
    async with open_reader(settings, topic, from_beginning=from_beginning) as reader:
        print(f"following {topic}", file=sys.stderr, flush=True)
        while left:
            for record in (await reader.next_records())[:left]:
                if why := why_left_out(record.headers):
                    print(f"left out {topic}:{record.partition}:{record.offset}: {why}", file=sys.stderr, flush=True)
                elif as_json:
                    print(_json_line(record.value), flush=True)
                else:
                    console.print(readable(record.value))
                left -= 1


def _json_line(value: bytes | None) -> str:
    """ASCII on one line, whatever the record holds."""
    try:
        return json.dumps(json.loads(b"null" if value is None else value), separators=(",", ":"), allow_nan=False)
    except (ValueError, RecursionError):
        return json.dumps({"value_base64": base64.b64encode(value or b"").decode()})
