"""`fraudstream labels`"""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from scoring import Engine
from scoring.labels import LabelKind, Labels
from streams.cli._store import live_settings, operator
from streams.cli._table import print_table

app = typer.Typer(
    name="labels", help="Show or lift the fraud labels of a user, email, phone, device or card.", no_args_is_help=True
)

_T = TypeVar("_T")
Kind = Annotated[
    LabelKind, typer.Argument(metavar="KIND", case_sensitive=False, help="user, email, phone, device or card.")
]
Account = Annotated[str | None, typer.Option(help="The Stripe Connect account whose labels are meant.")]
TestMode = Annotated[bool, typer.Option("--test-mode", help="The labels of Stripe's test mode.")]


@app.command()
def show(
    kind: Kind,
    value: str,
    stripe_account: Account = None,
    test_mode: TestMode = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Print the labels that are in force, newest first."""
    found = _with_labels(lambda labels: labels.of(kind, value, stripe_account, not test_mode))
    if as_json:
        for label in found:
            print(label.model_dump_json())
    elif found:
        rows = (
            (
                f"{each.labelled_at:%Y-%m-%d %H:%M}",
                f"{each.expires_at:%Y-%m-%d}",
                each.event_type,
                each.event_id or "(expired)",
                each.reviewer,
                each.note,
            )
            for each in found
        )
        print_table(("LABELLED (UTC)", "UNTIL", "TYPE", "EVENT", "BY", "NOTE"), rows)
    else:
        print(f"That {kind} has no fraud label.")


@app.command()
def lift(kind: Kind, value: str, stripe_account: Account = None, test_mode: TestMode = False) -> None:
    """Lift all its labels, even if their decisions have expired. Exits 1 if it had none."""
    if not (count := _with_labels(lambda labels: labels.lift(kind, value, stripe_account, not test_mode, operator()))):
        print(f"That {kind} has no fraud label.", file=sys.stderr)
        raise typer.Exit(1)
    print(f"Lifted {count}. Whatever else those events used keeps its labels.")


def _with_labels(work: Callable[[Labels], Awaitable[_T]]) -> _T:
    async def run() -> _T:
        async with Engine.open(live_settings()) as engine:
            return await work(engine.labels)

    return asyncio.run(run())
