"""Aligned columns for a terminal."""

from collections.abc import Iterable, Sequence

from schemas.parsing.readers import MAX_TEXT_LENGTH
from streams.offline.terminal_text import printable


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [
        list(headings),
        *([printable("-" if cell is None else str(cell), MAX_TEXT_LENGTH) for cell in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
