from typing import Literal, NamedTuple


class Finding(NamedTuple):
    state: Literal["ok", "warn", "FAIL"]
    subject: str
    text: str
    """For a fault: what is wrong, and how to mend it."""


def expect(holds: bool, subject: str, good: str, bad: str, otherwise: Literal["warn", "FAIL"] = "FAIL") -> Finding:
    return Finding("ok", subject, good) if holds else Finding(otherwise, subject, bad)
