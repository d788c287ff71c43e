"""The arguments that `score`, `send` and `backtest` share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from schemas.events import Label
from streams.offline.files.columns import parse_map
from streams.offline.files.options import DateOrder, DecimalMark, FileOptions, FileUnreadable, RecordType, Units, shown


def _option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, case_sensitive=False, rich_help_panel="Reading the file")


File = Annotated[Path, typer.Argument(help="JSON Lines, JSON, CSV or TSV; - for standard input.", allow_dash=True)]
Policy = Annotated[Path | None, typer.Option("--policy", help="A policy file. Default: POLICY_FILE, or the defaults.")]
Offline = Annotated[bool, typer.Option("--offline", help="Make no network look-ups.")]

Type = Annotated[RecordType | None, _option("--type", "What a record without a type is.")]
Map = Annotated[list[str] | None, _option("--map", "Read a field from a column. May be repeated.", "FIELD=COLUMN")]
Drop = Annotated[list[str] | None, _option("--drop", "Leave a column out. May be repeated.", "COLUMN")]
Encoding = Annotated[str | None, _option("--encoding", "The code page, if it is not Unicode: cp1252, say.", "NAME")]
Dates = Annotated[DateOrder | None, _option("--dates", "How to read 03/04/2026.")]
Amounts = Annotated[Units | None, _option("--amounts", "Major units (7.53) or minor ones (753).")]
Decimals = Annotated[DecimalMark | None, _option("--decimal", "The mark that decimals follow.")]
Labels = Annotated[list[str] | None, _option("--label", "What a label means. May be repeated.", "WORD=fraud|legit")]


def file_options(
    kind: RecordType | None,
    mapped: list[str] | None,
    dropped: list[str] | None,
    encoding: str | None,
    dates: DateOrder | None,
    amounts: Units | None,
    decimal: DecimalMark | None,
    labels: list[str] | None = None,
) -> FileOptions:
    return FileOptions(
        kind, parse_map(mapped or ()), tuple(dropped or ()), encoding, dates, amounts, decimal, _words(labels or ())
    )


def engine_overrides(policy: Path | None, offline: bool) -> dict[str, Any]:
    """Only the flags that were given, so that the environment has its say on the rest."""
    return {name: value for name, value in {"policy_file": policy, "offline": offline}.items() if value}


def note(text: str) -> None:
    print(f"fraudstream: {text}", file=sys.stderr)


def _words(pairs: Iterable[str]) -> dict[str, Label]:
    words: dict[str, Label] = {}
    for pair in pairs:
        word, equals, meaning = (part.strip().lower() for part in pair.rpartition("="))
        if not equals or meaning not in ("fraud", "legit"):
            raise FileUnreadable(f"--label takes WORD=fraud or WORD=legit, not {shown(pair)}")
        words[word] = "fraud" if meaning == "fraud" else "legit"
    return words
