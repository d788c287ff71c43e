"""Aligned columns for a terminal."""

from collections.abc import Iterable, Sequence


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(headings), *([_inert(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def _inert(cell: object) -> str:
    """A control character in someone's note must not reach the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in ("-" if cell is None else str(cell)))
