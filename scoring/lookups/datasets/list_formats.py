"""Splitting a published list into rows, whether it is text, CSV, JSON or JSON lines."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_LINE = 1000

_JSON = re.compile(r"""\{|\[\s*["{\[\]]""")
_SPACE = re.compile(r"\s*")
_COMMENT = re.compile(r"""#|(?:^| )//|^["' ]*[;!]""")
_SEPARATORS = re.compile(r"""[\s,;|"']+""")
# Only before an address, since a dash may also lead to a note.
_DASH = re.compile(r" ?[-\u2013\u2014] ?(?=\d+\.\d+\.\d+\.\d|[0-9a-fA-F]{4}:)")


class Row(NamedTuple):
    position: int
    """The number of its line, or of its entry in JSON."""
    words: list[str]


def read_rows(content: bytes, json_keys: frozenset[str]) -> list[Row]:
    """Every line that is no comment. In JSON, every string in a top-level array or under one of `json_keys`."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    if _JSON.match(text.lstrip()):
        lines = [line for document in _documents(text) for line in _strings(document, json_keys)]
    else:
        lines = text.splitlines()
    return [Row(position, words) for position, line in enumerate(lines, start=1) if (words := _words(line))]


def _words(line: str) -> list[str]:
    line = " ".join(line[:MAX_LINE].split())
    if comment := _COMMENT.search(line):
        line = line[: comment.start()]
    return [word for word in _SEPARATORS.split(_DASH.sub("-", line)) if word]


def _documents(text: str) -> Iterator[object]:
    decoder, position = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno} is not valid JSON") from None
        except RecursionError:
            raise ValueError("its JSON is nested too deeply") from None
        yield document


def _strings(document: object, keys: frozenset[str]) -> Iterator[str]:
    waiting = [(document, True)]
    while waiting:
        value, is_entry = waiting.pop()
        if isinstance(value, dict):
            waiting += [(inner, key.lower().replace("_", "") in keys) for key, inner in reversed(value.items())]
        elif isinstance(value, list):
            waiting += [(inner, is_entry) for inner in reversed(value)]
        elif is_entry and value is not None:
            yield str(value)
