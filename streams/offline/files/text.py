"""From a file's bytes to numbered lines of text."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from schemas import EventRejected
from schemas.reading import MAX_RECORD_BYTES
from streams.offline.files.options import FileUnreadable, shown

_UNDECODED = "\udcff"
_PIECE_LENGTH = MAX_RECORD_BYTES + 3
_SAMPLE_BYTES = 4096
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3\0": "an SQLite database",
}
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_AROUND_UNDECODED = re.compile(rf'[^,;\t"\r\n]{{0,30}}{_UNDECODED}[^,;\t"\r\n]{{0,30}}')

# Unlike "replace", this leaves a mark that no valid text holds, so that only the line with the bad bytes is refused.
codecs.register_error("fraudstream.mark", lambda error: (_UNDECODED, getattr(error, "end", 0)))


class Line(NamedTuple):
    """With its line end. A line longer than any record comes in pieces, which share a number."""

    number: int
    text: str

    @property
    def is_cut(self) -> bool:
        return len(self.text) >= _PIECE_LENGTH - 1 and not self.text.endswith(("\n", "\r"))


class Lines(Iterator[Line]):
    """Reads no further than it is asked to, so a pipe's lines come as they are written."""

    def __init__(self, stream: io.BufferedReader, encoding: str | None = None) -> None:
        head = stream.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES]
        for magic, kind in _NOT_TEXT.items():
            if head.startswith(magic):
                raise FileUnreadable(f"this is {kind}; save it as CSV or JSON Lines")
        encoding = _wide_encoding(head) or ("utf-8" if head.startswith(codecs.BOM_UTF8) else encoding or "utf-8")
        try:
            sample = head.decode(encoding, "replace")
            old_mac = sample.count("\r") > 2 * sample.count("\n")
            self._stream = io.TextIOWrapper(stream, encoding, "fraudstream.mark", newline="" if old_mac else "\n")
        except LookupError:
            raise FileUnreadable(f"there is no encoding named {shown(encoding)}; try cp1252 or utf-8") from None
        self._number = 1
        self._put_back: deque[Line] = deque()

    def __next__(self) -> Line:
        if self._put_back:
            return self._put_back.popleft()
        text = self._stream.readline(_PIECE_LENGTH)
        if not text:
            raise StopIteration
        line = Line(self._number, text.removeprefix("\ufeff"))  # On any line: files get joined with `cat`.
        self._number += text.endswith(("\n", "\r"))
        return line

    def put_back(self, lines: Iterable[Line]) -> None:
        self._put_back.extendleft(reversed(list(lines)))

    def skip_rest_of(self, line: Line) -> None:
        while line.is_cut:
            line = next(self, Line(0, ""))

    def close(self) -> None:
        self._stream.close()


def check_decoded(text: str) -> None:
    """Raise `EventRejected` if the text holds bytes that its encoding does not have."""
    if _UNDECODED in text and (found := _AROUND_UNDECODED.search(text)):
        value = shown(found[0].replace(_UNDECODED, "?"))
        raise EventRejected(
            "invalid_encoding",
            f"{value} is not UTF-8, or not in the encoding given, and a file does not say which code page it uses; "
            "name it with --encoding (Western Windows: --encoding cp1252)",
        )


def too_large() -> EventRejected:
    return EventRejected("too_large", f"the record has over {MAX_RECORD_BYTES} bytes, which is the limit")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if reading it so gives ASCII: a broken first line may begin like a byte-order mark."""
    for encoding, mark in _MARKS.items():
        text = head.removeprefix(mark).decode(encoding, "replace")
        plain = sum(" " <= character <= "~" or character in "\t\r\n" for character in text)
        if plain > max(2, len(text) * (0.2 if head.startswith(mark) else 0.8)):
            return encoding
    return None
