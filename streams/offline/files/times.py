"""Dates and times as files spell them, beyond what the wire takes."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from schemas.parsing.readers import Unreadable, read_time
from streams.offline.files.options import Ambiguous, DateOrder, shown

_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)(?!\d)(.*)", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[/.年-] ?(\d\d?)[/.月-] ?(\d\d?)(?!\d)日?(.*)", re.ASCII)
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_YEAR_IS_PLAIN = re.compile(r"(?<![\d+-])\d{4}|\d\d?[ -][a-z]+[ -]\d\d", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})", re.ASCII)
_NUMBER = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_BEFORE_OFFSET = re.compile(r"(GMT|UTC)(?=[+-]\d)|\(.*\)$")
_SERIAL_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_SERIALS = (25_569, 73_051)  # 1970 to 2099.
# Abbreviations that name several zones (IST, CST, BST) are left out.
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


class Times:
    """Reads one file's times. What it has seen of the file settles what a single value cannot."""

    def __init__(self, order: DateOrder | None, *, from_spreadsheet: bool) -> None:
        self._order = order
        self._orders_seen: set[DateOrder] = set()
        self._numbers_are_days = from_spreadsheet

    def see(self, value: Any) -> bool:
        """Learn from a value. Returns whether it is ambiguous on its own."""
        text = _plain(value)
        if self._numbers_are_days and _NUMBER.fullmatch(text):
            self._numbers_are_days = _SERIALS[0] <= float(text.replace(",", ".")) < _SERIALS[1]
        found = _YEAR_LAST.fullmatch(text)
        if found is None:
            return False
        first, second = int(found[1]), int(found[3])
        if min(first, second) <= 12 < max(first, second) <= 31:
            self._orders_seen.add("day-first" if first > 12 else "month-first")
        return first != second and max(first, second) <= 12

    def read(self, value: str) -> datetime | str:
        """A datetime; or the value as it was, for the event's reader to warn of. May raise `Ambiguous`."""
        text = _plain(value)
        with suppress(ValueError, ArithmeticError):
            return read_time(self._respelled(text) if text else value)
        return value

    def _respelled(self, text: str) -> Any:
        if compact := _COMPACT.fullmatch(text):
            return f"{compact[1]}T{compact[2]}"
        if self._numbers_are_days and _NUMBER.fullmatch(text):
            return _SERIAL_DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
        if found := _YEAR_LAST.fullmatch(text):
            first, second, year = int(found[1]), int(found[3]), int(found[4])
            day, month = (first, second) if self._is_day_first(first, second, text) else (second, first)
            return _on_day(year + 2000 * (year < 100), month, day, found[5])
        with suppress(Unreadable):
            return read_time(text)
        if found := _YEAR_FIRST.fullmatch(text):
            return _on_day(int(found[1]), int(found[2]), int(found[3]), found[4])
        return _in_words(text) if _MONTH_NAME.search(text) and _YEAR_IS_PLAIN.search(text) else text

    def _is_day_first(self, first: int, second: int, text: str) -> bool:
        if self._order:
            return self._order == "day-first"
        if first == second or max(first, second) > 12:
            return first > 12
        if len(self._orders_seen) == 1:
            return "day-first" in self._orders_seen
        cause = "the file has dates of both kinds" if self._orders_seen else "no other date settles it"
        raise Ambiguous(
            f"{shown(text)} may have the day or the month first, and {cause}; "
            "add --dates day-first or --dates month-first"
        )


def _plain(value: Any) -> str:
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) and len(value) < 100 else ""


def _on_day(year: int, month: int, day: int, clock: str) -> datetime:
    text = f"{datetime(year, month, day, tzinfo=UTC):%Y-%m-%d} {clock.lstrip(' ,Tt')}".strip()
    try:
        return read_time(text)
    except Unreadable:
        if not re.search(r"\d:\d\d|\d ?[ap]m", clock, re.IGNORECASE):
            raise
        return _in_words(text)


def _in_words(text: str) -> datetime:
    from dateutil import parser

    text = _BEFORE_OFFSET.sub("", text)  # dateutil reads GMT+2 as POSIX does: two hours behind.
    # dateutil fills in what the text lacks, so a whole date is one that two different fillings agree on.
    one, other = (parser.parse(text, default=datetime(2000 + n, n, n, tzinfo=UTC), tzinfos=_zone) for n in (1, 3))
    if one != other:
        raise Unreadable("not a whole date")
    return one


def _zone(name: str | None, offset_s: int | None) -> int:
    if offset_s is None and name is not None and name not in _ZONE_HOURS:
        raise Unreadable("not a known time zone")
    return _ZONE_HOURS.get(name or "", 0) * 3600 if offset_s is None else offset_s
