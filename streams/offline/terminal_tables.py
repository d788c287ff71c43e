"""Printing a report. Neither rich's markup nor the terminal's escape codes take effect in users' text."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Column, Table
from rich.text import Text

from streams.offline.terminal_text import printable


def print_parts(parts: Iterable[RenderableType]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text))
        console.print()


def table(
    words: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[str]], last: Sequence[str] = ()
) -> Table:
    """The headings are of the columns that are set to the left, to the right, and dimmed."""
    built = Table(
        *(Column(plain_text(name), overflow="fold") for name in words),
        *(Column(plain_text(name), justify="right", overflow="fold") for name in numbers),
        *(Column(plain_text(name), style="dim") for name in last),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    for row in rows:
        built.add_row(*map(plain_text, row))
    return built


def plain_text(text: str, style: str = "") -> Text:
    encoding = sys.stdout.encoding
    return Text(printable(text, len(text)).encode(encoding, "backslashreplace").decode(encoding), style)
