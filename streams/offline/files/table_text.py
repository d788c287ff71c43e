"""Finds the header and separator of a CSV or TSV file, and cuts the rest into rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from schemas import EventRejected
from streams.offline.files.columns import is_known
from streams.offline.files.options import FileOptions
from streams.offline.files.text import Line, Lines, check_decoded, too_large

_SEPARATORS = ",;\t|"
_MAX_LINES_IN_ROW = 200
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]*', re.IGNORECASE)
_LOOKS_LIKE_DATA = re.compile(r".[^@]*+@.[^.]*+\..+|\d+[.:/-]\d[\d.:/TZ +-]*")
_NOT_A_ROW = re.compile(r"```.*|# .*|\(\d+ rows?( affected)?\)|[-+=|: ]{3,}")


@dataclass(frozen=True)
class Header:
    line: Line
    separator: str
    names: list[str]
    known: int
    """How many of the names feed a field."""


def best_header(lines: Sequence[Line], options: FileOptions) -> Header | None:
    """The line and separator that give the most known column names. What stands above it is a title."""
    hint = _SEPARATOR_HINT.fullmatch(lines[0].text) if lines else None
    headers = (
        Header(line, separator, names, sum(is_known(name, options) for name in names))
        for line in lines
        for separator in (hint[1] if hint and hint[1] not in '" \r' else _SEPARATORS)
        if not line.is_cut and not line.text.lstrip().startswith("{")
        for names in [[cell.strip() for cell in _cells_of_line(line.text, separator)]]
        if not any(_LOOKS_LIKE_DATA.fullmatch(name[:300]) for name in names)
    )
    return max((header for header in headers if header.known), key=lambda h: (h.known, len(h.names)), default=None)


def rows(lines: Lines, header: Header) -> Iterator[tuple[int, list[str] | EventRejected]]:
    """Each row's first line and its cells. Blank rows, comments and repeats of the header are passed over."""
    for line in lines:
        if _NOT_A_ROW.fullmatch(line.text.strip()) and not (line.text[0] == "#" and _is_full(line, header)):
            continue
        try:
            cells = _row(line, lines, header)
        except EventRejected as error:
            yield line.number, error
            continue
        if any(cell.strip() for cell in cells) and [cell.strip() for cell in cells] != header.names:
            yield line.number, cells


def _is_full(line: Line, header: Header) -> bool:
    return line.text.count(header.separator) >= len(header.names) - 1 > 0


def _row(first: Line, lines: Lines, header: Header) -> list[str]:
    if first.is_cut:
        lines.skip_rest_of(first)
        raise too_large()
    more: list[Line] = []

    def feed() -> Iterator[str]:
        yield first.text
        while len(more) < _MAX_LINES_IN_ROW and (line := next(lines, None)):
            more.append(line)
            yield line.text

    try:
        cells = next(csv.reader(feed(), delimiter=header.separator, skipinitialspace=True, strict=True), [])
    except csv.Error as error:
        lines.put_back(more)  # A quote that is never closed must not swallow the rows below.
        cells = [] if more or first.text.count('"') % 2 else _cells_of_line(first.text, header.separator)
        if not cells:
            cause = "a cell is too long" if "limit" in str(error) else "it has a stray quote or line break"
            raise EventRejected("invalid_row", f"the row cannot be cut into cells: {cause}") from None
    if any(cell.strip() for cell in cells[len(header.names) :]):
        raise EventRejected(
            "invalid_row",
            f"the row has {len(cells)} cells and the header {len(header.names)}; "
            f"put quotes around a value that holds {header.separator!r}",
        )
    check_decoded(header.separator.join(cells))
    return cells


def _cells_of_line(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
