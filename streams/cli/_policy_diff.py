"""A policy's diff as lines for a terminal."""

from collections.abc import Iterator
from typing import TextIO

from scoring.policy.diff import Change, PolicyDiff, ValueChange
from streams.offline.terminal_text import printable

_SIGNS = {"added": "+", "removed": "-", "changed": "~"}
_LONGEST_LINE = 1500


def print_diff(diff: PolicyDiff, out: TextIO) -> None:
    encoding = out.encoding or "utf-8"
    for line in _lines(diff):
        print(printable(line, _LONGEST_LINE).encode(encoding, "backslashreplace").decode(encoding), file=out)


def _lines(diff: PolicyDiff) -> Iterator[str]:
    yield "The pushed text:" if diff.hunks else "The pushed text is the same."
    for hunk in diff.hunks:
        yield f"@@ line {hunk[0].number}"
        yield from (f"{line.sign} {line.text}" for line in hunk)
    if diff.changes is None:
        yield "The earlier push is invalid with this process's file and variables, so the effect cannot be compared."
        return
    yield "In effect:" if diff.changes else "No rule, table or limit changes."
    for change in diff.changes:
        yield from _change_lines(change)
    if diff.dropped:
        names = ", ".join(f"{change.subject} {change.name}" for change in diff.dropped)
        yield f"Dropped, since a push replaces the one before it: {names}."


def _change_lines(change: Change) -> Iterator[str]:
    yield f"{_SIGNS[change.kind]} {change.subject} {change.name}{' (dropped)' if change.is_dropped else ''}"
    for value in change.values:
        yield f"    {value.key}: {_told(value, change)}" if value.key else f"    {_told(value, change)}"


def _told(value: ValueChange, change: Change) -> str:
    if change.kind != "changed":
        return value.before or value.after or ""
    if value.before is None:
        return f"+ {value.after}"
    return f"- {value.before}" if value.after is None else f"{value.before} -> {value.after}"
