"""What spreadsheets and database exports do to cells, and what they must not be allowed to do."""

import re
from decimal import Decimal

from streams.offline.files.options import Ambiguous, shown

_NULLS = frozenset(
    ("-", "--", "null", "(null)", "[null]", "<null>", "\\n", "nil", "none", "undefined", "n/a", "nan", "nat", "<na>")
) | {"#n/a", "#null!", "#ref!", "#value!", "#name?", "#num!", "#div/0!"}
# Also after a semicolon, tab or line break: where that is the local separator, a spreadsheet starts a cell there.
_CELL_START, _FORMULA = r"(?:^|(?<=[;\t\r\n]))", r"'*+[^\S\t\r\n]*+[=+\-@＝＋－＠]"
_DANGEROUS = re.compile(rf"{_CELL_START}(?={_FORMULA})|^(?='*+[\t\r])")
_GUARDED = re.compile(rf"{_CELL_START}'(?={_FORMULA})|^'(?='*+[\t\r])")
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?[eE]\+(\d{1,2})", re.ASCII)
_WHOLE_WITH_POINT = re.compile(r"(\d+)\.0", re.ASCII)


def guarded(text: str) -> str:
    """The text as a cell that no spreadsheet runs as a formula, and that `cell_value` reads back."""
    return f"'{text}" if _spells_null(text.lstrip("'")) else _DANGEROUS.sub("'", text)


def cell_value(cell: str) -> str | None:
    """A cell's text, or None for any spelling of "no value"."""
    text = cell.strip().strip("\0")
    if not text or _spells_null(text):
        return None
    if text.startswith("=") and (forced := _FORCED_TEXT.fullmatch(text)):
        return forced[1] or None
    if "'" not in text:
        return text
    return text[1:] if _spells_null(text.lstrip("'")) else _GUARDED.sub("", text)


def _spells_null(text: str) -> bool:
    return text.lower() in _NULLS


def digits_of(text: str, column: str) -> str:
    """An id or phone number that a program took for a number, as it was. Raises `Ambiguous` if digits were lost."""
    if whole := _WHOLE_WITH_POINT.fullmatch(text):
        return whole[1]
    found = _SCIENTIFIC.fullmatch(text)
    if found is None:
        return text
    exponent, decimals = int(found[3]), len(found[2] or "")
    if exponent >= 9 and decimals < exponent:  # Shorter numbers are not rounded for display.
        raise Ambiguous(
            f"{shown(text)} in {shown(column)} was rounded by a spreadsheet, so different values now look alike; "
            f"export that column as text, or leave it out with --drop {shown(column)}"
        )
    return format(Decimal(text.replace(",", ".")), "f")
