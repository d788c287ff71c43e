"""What a push changes: in the pushed text, and in the rules, tables and limits that are then in effect."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any, Literal, NamedTuple

from scoring.errors import PolicyInvalid
from scoring.policy.compiled import Policy
from scoring.policy.in_force import PolicyInForce, Push
from scoring.policy.layers import Layer
from scoring.policy.mistakes import KeyPath, shortened

_SUBJECTS = {"rules": "rule", "velocity": "table", "cohorts": "cohort", "lists": "list"}
_CONTEXT_LINES = 3
_LONGEST_VALUE = 600
_LONGEST_WHOLE_LIST = 8


class PushedText(NamedTuple):
    text: str
    model_text: str | None = None


class DiffLine(NamedTuple):
    sign: Literal[" ", "-", "+"]
    number: int
    """In the old text for a removed line, and otherwise in the new one."""
    text: str


class ValueChange(NamedTuple):
    key: str
    """Empty if the subject is itself one value."""
    before: str | None
    after: str | None
    """Either is None where there is no value. Of a long list, they hold only the items that go and that come."""


@dataclass(frozen=True)
class Change:
    subject: str
    """`rule`, `table`, `cohort`, `list` or `setting`."""
    name: str
    kind: Literal["added", "removed", "changed"]
    values: list[ValueChange]
    is_dropped: bool
    """Whether the earlier push set something here that the new text leaves out, and that is therefore lost."""


@dataclass(frozen=True)
class PolicyDiff:
    hunks: list[list[DiffLine]]
    changes: list[Change] | None
    """The dropped ones first. None if the earlier push is invalid in this process, so that its effect is unknown."""
    version: str
    """Of the new policy."""

    @property
    def dropped(self) -> list[Change]:
        return [change for change in self.changes or () if change.is_dropped]


def text_of(history: Sequence[Push], number: int) -> PushedText:
    """The push with that number, counted from 1. Where there is none, the text is empty."""
    if not 1 <= number <= len(history):
        return PushedText("")
    return PushedText(history[number - 1].text, history[number - 1].model_text)


def diff_of(policies: PolicyInForce, before: PushedText, after: PushedText) -> PolicyDiff:
    """Both are laid between this process's file and variables. Raises `PolicyInvalid` if `after` is invalid."""
    new, hunks = policies.laid_in(after.text, model_text=after.model_text), text_hunks(before.text, after.text)
    try:
        old = policies.laid_in(before.text, model_text=before.model_text)
    except PolicyInvalid:
        return PolicyDiff(hunks, None, new.version)
    changes = _changes(_Side(old, before.text), _Side(new, after.text))
    return PolicyDiff(hunks, sorted(changes, key=lambda change: not change.is_dropped), new.version)


def text_hunks(before: str, after: str) -> list[list[DiffLine]]:
    """Each run of changed lines, with a few lines around it."""
    old, new = _lines(before), _lines(after)
    hunks = []
    for group in SequenceMatcher(None, old, new).get_grouped_opcodes(_CONTEXT_LINES):
        hunk: list[DiffLine] = []
        for tag, old_start, old_end, new_start, new_end in group:
            if tag == "equal":
                hunk += (DiffLine(" ", n + 1, new[n]) for n in range(new_start, new_end))
            else:
                hunk += (DiffLine("-", n + 1, old[n]) for n in range(old_start, old_end))
                hunk += (DiffLine("+", n + 1, new[n]) for n in range(new_start, new_end))
        hunks.append(hunk)
    return hunks


def _lines(text: str) -> list[str]:
    return text.removesuffix("\n").split("\n") if text else []


class _Value(NamedTuple):
    meant: Any
    """With defaults filled in and in one spelling, so that `60m` equals `1h`."""
    written: Any
    """None if no layer gives it."""

    @property
    def shown(self) -> Any:
        return self.meant if self.written is None else self.written


class _Side:
    """A policy as the values of each rule, table, cohort, list and setting."""

    def __init__(self, policy: Policy, pushed_text: str) -> None:
        self._pushed = Layer.parse(pushed_text, "pushed policy")
        self.entries: dict[KeyPath, dict[KeyPath, _Value]] = {}
        for key, meant in policy.document.model_dump(by_alias=True).items():
            if key in _SUBJECTS:
                for name, entry in meant.items():
                    self.entries[key, name] = dict(_values(entry, policy.content[key].get(name)))
            else:
                self.entries[key,] = dict(_values(meant, policy.content.get(key)))
        for code, rule in policy.document.rules.items():
            if (mode := policy.mode_of(code)) != rule.mode:
                self.entries["rules", code]["mode",] = _Value(mode, mode)
        if policy.model:
            self.entries["model",]["version",] = _Value(policy.model.model.version, None)

    def pushes(self, path: KeyPath) -> bool:
        return self._pushed.find(path)[0] == len(path)


def _values(meant: Any, written: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, _Value]]:
    if isinstance(meant, Mapping):
        for key, inner in meant.items():
            yield from _values(inner, written.get(key) if isinstance(written, Mapping) else None, (*path, key))
    elif meant is not None:
        yield path, _Value(meant, written)


def _changes(old: _Side, new: _Side) -> Iterator[Change]:
    for path in old.entries | new.entries:
        subject, name = _SUBJECTS.get(str(path[0]), "setting"), str(path[-1])
        if path not in old.entries:
            values = [ValueChange(key, None, text) for key, text in _as_written(new.entries[path])]
            yield Change(subject, name, "added", values, is_dropped=False)
        elif path not in new.entries:
            values = [ValueChange(key, text, None) for key, text in _as_written(old.entries[path])]
            yield Change(subject, name, "removed", values, is_dropped=old.pushes(path))
        else:
            before, after = old.entries[path], new.entries[path]
            keys = [key for key in before | after if _meant(before.get(key)) != _meant(after.get(key))]
            if keys:
                is_dropped = any(old.pushes(path + key) and not new.pushes(path + key) for key in keys)
                values = [_value_change(key, before.get(key), after.get(key)) for key in keys]
                yield Change(subject, name, "changed", values, is_dropped)


def _meant(value: _Value | None) -> Any:
    return value.meant if value else None


def _as_written(values: Mapping[KeyPath, _Value]) -> list[tuple[str, str]]:
    return [(_dotted(key), _text(value.written)) for key, value in values.items() if value.written is not None]


def _value_change(key: KeyPath, before: _Value | None, after: _Value | None) -> ValueChange:
    old, new = before.shown if before else None, after.shown if after else None
    if isinstance(old, list) and isinstance(new, list) and max(len(old), len(new)) > _LONGEST_WHOLE_LIST:
        gone, come = _items_only_in(old, new), _items_only_in(new, old)
        if gone or come:
            return ValueChange(_dotted((*key, "items")), _text(gone) if gone else None, _text(come) if come else None)
    return ValueChange(_dotted(key), None if old is None else _text(old), None if new is None else _text(new))


def _items_only_in(items: list[Any], others: list[Any]) -> list[Any]:
    known = set(map(repr, others))
    return [item for item in items if repr(item) not in known]


def _dotted(key: KeyPath) -> str:
    return ".".join(map(str, key))


def _text(value: Any) -> str:
    return shortened(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False), _LONGEST_VALUE)
