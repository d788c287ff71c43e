"""`fraudstream simulate`"""

import json
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from schemas import FraudstreamError
from streams.offline import simulation

app = typer.Typer()


@app.command()
def simulate(
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same events.")] = 0,
    count: Annotated[int, typer.Option(min=0, max=10**12, help="How many events to write.")] = 10_000,
    kinds: Annotated[str, typer.Option(help="The kinds of event, separated by commas.")] = ",".join(simulation.KINDS),
    per_day: Annotated[int, typer.Option(min=1, max=10**9, help="Honest events a day.")] = 5_000,
    fraud_share: Annotated[float, typer.Option(help="The share of events that are fraud, up to 0.9.")] = 0.1,
    start: Annotated[
        str | None, typer.Option(help="When the history starts, such as 2026-03-01. Default: it ends before today.")
    ] = None,
) -> None:
    """Write synthetic, labelled traffic as JSON Lines: honest customers, with fraud campaigns mixed in."""
    events = simulation.simulate(
        seed,
        count,
        kinds=[kind.strip().lower().removesuffix("s") for kind in kinds.split(",")],
        per_day=per_day,
        fraud_share=fraud_share,
        start=_read_start(start) if start else None,
    )
    sys.stdout.writelines(json.dumps(event, separators=(",", ":")) + "\n" for event in events)
    sys.stdout.flush()


def _read_start(text: str) -> datetime:
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise FraudstreamError("--start must be a date or a time, such as 2026-03-01 or 2026-03-01T09:00:00Z") from None
    return start if start.tzinfo else start.replace(tzinfo=UTC)
