"""`fraudstream lists`"""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, timedelta
from typing import Annotated, TypeVar

import typer

from schemas import FraudstreamError
from schemas.parsing import readers
from scoring import Settings
from scoring.lists import ListEntry, ListKind, ListName, Lists, ListValueInvalid, tidy_value
from scoring.policy.document import duration_s
from streams.cli._store import live_settings, open_store, operator
from streams.cli._table import print_table

app = typer.Typer(
    name="lists", help="Allow or block an email, domain, phone, IP, device, card or user.", no_args_is_help=True
)

_T = TypeVar("_T")
Name = Annotated[ListName, typer.Argument(metavar="LIST", case_sensitive=False, help="allow or block.")]
Kind = Annotated[
    ListKind,
    typer.Argument(metavar="KIND", case_sensitive=False, help="email, domain, phone, ip, device, card or user."),
]


@app.command()
def add(
    name: Name,
    kind: Kind,
    values: Annotated[
        list[str], typer.Argument(help="An ip may be a CIDR block. With -, one a line from standard input.")
    ],
    note: Annotated[str | None, typer.Option(help="Why.")] = None,
    expires: Annotated[str | None, typer.Option(help="A duration such as 30d, or a time. Default: never.")] = None,
) -> None:
    """Put values on a list. If one is invalid, none is added."""
    now = datetime.now(UTC)
    if values == ["-"]:
        values = [line for line in sys.stdin.buffer.read().decode("utf-8-sig", "replace").splitlines() if line.strip()]
    for value in values:
        try:
            tidy_value(kind, value)
        except ListValueInvalid as error:
            raise ListValueInvalid(f"{value!a}: {error}") from None
    common = {
        "note": note and note[: readers.MAX_TEXT_LENGTH],
        "added_by": operator(),
        "expires_at": _expiry(expires, now),
    }
    entries = [
        ListEntry.model_validate({"list": name, "kind": kind, "value": v, "added_at": now} | common) for v in values
    ]
    _with_lists(lambda lists: lists.add(entries))
    print(f"Added {len(entries)} to the {name} list.")


@app.command()
def remove(name: Name, kind: Kind, value: str) -> None:
    """Take a value off a list. Exits 1 if it was not on it."""
    if not _with_lists(lambda lists: lists.remove(name, kind, value, operator())):
        print(f"That {kind} is not on the {name} list.", file=sys.stderr)
        raise typer.Exit(1)
    print(f"Removed from the {name} list.")


@app.command()
def show(
    name: Annotated[ListName | None, typer.Argument(metavar="[LIST]", help="allow or block. Default: both.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Print the entries that are in force, newest first."""
    now = datetime.now(UTC)
    entries = [entry for entry in _with_lists(Lists.entries) if entry.is_live(now) and name in (None, entry.list)]
    if as_json:
        for entry in entries:
            print(entry.model_dump_json())
    elif entries:
        rows = (
            (e.list, e.kind, e.value, e.expires_at and f"{e.expires_at:%Y-%m-%d %H:%M}", e.added_by, e.note)
            for e in entries
        )
        print_table(("LIST", "KIND", "VALUE", "EXPIRES (UTC)", "BY", "NOTE"), rows)
    else:
        print("Nothing is listed.")


def _expiry(text: str | None, now: datetime) -> datetime | None:
    if text is None:
        return None
    try:
        moment = now + timedelta(seconds=duration_s(text)) if text[-1:] in "smhdw" else readers.read_time(text)
    except (ValueError, OverflowError):
        moment = now
    if moment <= now:
        raise FraudstreamError("--expires takes a duration such as 12h or 30d, or a future time such as 2030-01-31")
    return moment


def _with_lists(work: Callable[[Lists], Awaitable[_T]]) -> _T:
    async def run(settings: Settings) -> _T:
        async with open_store(settings) as store:
            return await work(Lists(store))

    return asyncio.run(run(live_settings()))
