"""`fraudstream simulate`"""

import json
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from schemas import FraudstreamError
from streams.offline import simulation

app = typer.Typer()

_DEFAULT_DAYS = {"evasive": 7, "shoppers": 30}


@app.command()
def simulate(
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same events.")] = 0,
    scenario: Annotated[
        str,
        typer.Option(
            help="basic; evasive: attackers who keep under fixed limits, and odd honest traffic; "
            "or shoppers: a marketplace's orders, with late labels."
        ),
    ] = "basic",
    count: Annotated[
        int | None, typer.Option(min=0, max=10**12, help="How many events to write. Default: 10000, if basic.")
    ] = None,
    days: Annotated[
        float | None,
        typer.Option(help="How many days to write, instead of --count. Default: 7 if evasive; 30 if shoppers."),
    ] = None,
    kinds: Annotated[
        str | None,
        typer.Option(
            help="Any of signup, referral, order, payment and, if evasive, login, with commas. "
            "Default: all. Shoppers only order."
        ),
    ] = None,
    per_day: Annotated[int, typer.Option(min=1, max=10**9, help="Honest events a day.")] = 5_000,
    fraud_share: Annotated[
        float | None,
        typer.Option(
            help="The share of events that are fraud, up to 0.9 (0.5 if shoppers). "
            "Default: 0.1; 0.05 if evasive; 0.01 if shoppers."
        ),
    ] = None,
    campaigns: Annotated[
        str | None, typer.Option(help="The campaigns to run, separated by commas. Default: all of the chosen kinds.")
    ] = None,
    quiet_days: Annotated[
        float | None, typer.Option(help="Days without fraud at the start. Default: 0; 2 if evasive.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="When the history starts, such as 2026-03-01. Default: it ends before today.")
    ] = None,
) -> None:
    """Write synthetic, labelled traffic as JSON Lines: honest customers, with fraud campaigns mixed in."""
    if count is None and days is None:
        count, days = (None, _DEFAULT_DAYS[scenario]) if scenario in _DEFAULT_DAYS else (10_000, None)
    events = simulation.simulate(
        seed,
        count,
        days=days,
        scenario=scenario,
        kinds=None if kinds is None else [kind.removesuffix("s") for kind in _read_names(kinds)],
        per_day=per_day,
        fraud_share=fraud_share,
        campaigns=None if campaigns is None else _read_names(campaigns),
        quiet_days=quiet_days,
        start=_read_start(start) if start else None,
    )
    sys.stdout.writelines(json.dumps(event, separators=(",", ":")) + "\n" for event in events)
    sys.stdout.flush()


def _read_names(text: str) -> list[str]:
    return [name.strip().lower() for name in text.split(",")]


def _read_start(text: str) -> datetime:
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise FraudstreamError("--start must be a date or a time, such as 2026-03-01 or 2026-03-01T09:00:00Z") from None
    return start if start.tzinfo else start.replace(tzinfo=UTC)
