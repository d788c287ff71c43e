"""The text in the policy editor, checked against the pushes that the store holds."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from scoring.errors import PolicyInvalid
from scoring.policy.diff import DiffLine, PolicyDiff, PushedText, diff_of, text_hunks, text_of
from scoring.policy.in_force import PolicyInForce, Push
from scoring.policy.layers import Layer

DRAFT = "draft"
"""The layer's name, with which each mistake in it starts."""

_PLACED = re.compile(rf"{DRAFT}(?::(\d+))?: (.*)", re.DOTALL)


class PlacedMistake(NamedTuple):
    line: int | None
    """None if it has no line in the draft, as when it lies in the policy file or a variable."""
    message: str
    source: str
    """What that line holds."""


@dataclass(frozen=True)
class CheckedDraft:
    pushed: PushedText
    mistakes: list[PlacedMistake]
    diff: PolicyDiff | None
    """Against the last push. None if there are mistakes."""


@dataclass(frozen=True)
class Overtaken:
    """What colleagues have pushed since the editor was opened."""

    number: int
    push: Push
    """The last of their pushes."""
    hunks: list[list[DiffLine]]


def check_draft(policies: PolicyInForce, pushes: list[Push], text: str) -> CheckedDraft:
    """Checks it as a push would. A long policy takes seconds, so call this in a thread."""
    draft = PushedText(text)
    try:
        draft = PushedText(text, _model_text(Layer.parse(text, DRAFT, is_new=True).model_file, pushes))
        policies.laid_in(text, DRAFT, is_new=True, model_text=draft.model_text)
    except PolicyInvalid as error:
        lines = text.split("\n")
        return CheckedDraft(draft, [_placed(mistake, lines) for mistake in error.mistakes], None)
    return CheckedDraft(draft, [], diff_of(policies, text_of(pushes, len(pushes)), draft))


def overtaken_since(pushes: list[Push], base: int) -> Overtaken | None:
    """None if what is in force is still what push number `base` held."""
    began_from, in_force = text_of(pushes, base), text_of(pushes, len(pushes))
    if not pushes or began_from == in_force:
        return None
    return Overtaken(len(pushes), pushes[-1], text_hunks(began_from.text, in_force.text))


def _model_text(model_file: str | None, pushes: list[Push]) -> str | None:
    """The model that was last pushed under this name. A draft never makes the server read a file."""
    for push in reversed(pushes if model_file else []):
        if push.model_text and Layer.parse(push.text, "pushed policy").model_file == model_file:
            return push.model_text
    return None


def _placed(mistake: str, lines: list[str]) -> PlacedMistake:
    if (match := _PLACED.fullmatch(mistake)) is None:
        return PlacedMistake(None, mistake, "")
    if match[1] is None:
        return PlacedMistake(None, match[2], "")
    line = min(int(match[1]), len(lines))
    return PlacedMistake(line, match[2], lines[line - 1])
