"""Finds where a condition sets text against a number or a boolean. CEL calls them unequal, and says nothing."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from scoring.features.facts import Facts
from scoring.policy.conditions import Condition, Variables
from scoring.policy.mistakes import shortened
from scoring.policy.rewriting import Read, Rewriter
from scoring.policy.samples import DERIVED_SAMPLES, MODEL_SAMPLES, paths_in, sample_event, sample_signals
from scoring.policy.syntax import Node
from scoring.policy.value_sets import NamedLists, ValueSet, kind_of

_EQUALITY = ("==", "!=", "in")


class Mismatch(NamedTuple):
    field: str
    """As the condition writes it."""
    cause: str
    advice: str


class _Operand(NamedTuple):
    node: Node
    value: Any


def _pairs(node: Node) -> list[tuple[Node, str, Node]]:
    """The neighbouring operands of a comparison, sum or product that may differ in kind, with their operator."""
    if node.kind not in ("comparison", "arithmetic"):
        return []
    pairs = zip(node.parts, node.operators, node.parts[1:], strict=False)
    return [(left, operator, right) for left, operator, right in pairs if not _are_alike(left, right)]


def _are_alike(left: Node, right: Node) -> bool:
    kind = _declared_kind(left)
    if len(right.path) == 1:  # The keys of a root are text.
        return kind == "text"
    return kind != "other" and kind == _declared_kind(right)


def _declared_kind(node: Node) -> str:
    if node.path[:1] == ("velocity",) or (node.kind == "call" and node.name in ("int", "double", "size")):
        return "number"
    return kind_of(_typed_fields().get(".".join(node.path), node.value))


@cache
def _typed_fields() -> dict[str, Any]:
    samples = {"event": sample_event() | DERIVED_SAMPLES, "signals": sample_signals(), "model": MODEL_SAMPLES}
    return dict(paths_in(samples))


def can_mix_types(tree: Node) -> bool:
    return any(map(_pairs, tree.walk()))


def _expected_kind(left: Node, operator: str, right: Node, lists: NamedLists) -> tuple[str, str] | None:
    """Where a reference meets a value of one known kind: its variable, and that kind."""
    if operator == "in":
        kinds = set(map(kind_of, lists.values_of(right))) if lists.is_fixed(right) else set()
    else:
        if _declared_kind(right) == "other":
            left, right = right, left
        kinds = {_declared_kind(right)} - {"other"}
    if left.kind != "reference" or left.path[0] == "lists" or len(kinds) != 1:
        return None
    return Read(left.path).variable, kinds.pop()


class _Tracer(Rewriter):
    """Passes each operand through a function that notes its value. An operand is known by where it stands."""

    _is_tracing = True

    def rewrite(self, node: Node) -> str:
        if self._is_tracing and node.kind == "comprehension" and (name := self._lists.name_in(node.parts[0])):
            return self._over_named_list(node, len(self._lists.values[name]))
        if not (self._is_tracing and _pairs(node)):
            return super().rewrite(node)
        if node.operators == ("in",) and (searched := self.searched_set(node.parts[1])):
            item, container = node.parts
            self.functions.add("_fs_in")
            noted_set = self._noted(container, searched, "_fs_note_set")
            return f"_fs_in({self._noted(item, self.rewrite(item))}, {noted_set})"
        return node.with_parts(self._source, lambda part: self._noted(part, self.rewrite(part)))

    def _over_named_list(self, node: Node, length: int) -> str:
        """Tracing every item of a long list would cost many times the condition, so only the first is traced."""
        items, test = self.rewrite(node.parts[0]), self.rewrite(node.parts[1])
        self._is_tracing = False
        untraced = self.rewrite(node)
        self._is_tracing = True
        if not length:
            return untraced
        return f"([{items}[0]].all({node.variable}, [{test}] != []) || true ? {untraced} : false)"

    def _noted(self, operand: Node, text: str, function: str = "_fs_note") -> str:
        self.functions.add(function)
        return f"{function}({operand.start}, {operand.end}, {text})"


class MixedTypes:
    """Runs a traced copy of one condition, whose result decides nothing. Raises `ValueError` if it nests too deeply."""

    def __init__(self, condition: Condition) -> None:
        self._source, self._sets = condition.source, condition.lists.sets
        self._traced = Condition(condition.source, condition.lists, _Tracer)
        functions: dict[str, Callable[..., Any]] = {"_fs_note": self._note, "_fs_note_set": self._note_set}
        self._variables = Variables([self._traced], condition.lists, functions)
        pairs = [pair for node in condition.tree.walk() for pair in _pairs(node)]
        self._by_right = {(right.start, right.end): (left, operator, right) for left, operator, right in pairs}
        self._fields = {
            (operand.start, operand.end): " ".join(shortened(operand.text(self._source)).split())
            for left, _, right in pairs
            for operand in (left, right)
        }
        self._expected = [_expected_kind(*pair, condition.lists) for pair in pairs]
        self._operands: dict[tuple[int, int], Any] = {}
        self._found: dict[tuple[str, str], Mismatch] = {}
        self._compared_alike: set[tuple[str, str]] = set()

    def may_find(self, loaded: Variables) -> bool:
        """False if the event's values show, without a second run, that all is well."""
        for expected in self._expected:
            if expected is None:
                return True
            variable, kind = expected
            if kind_of(loaded.values.get(variable)) not in (kind, "other"):
                return True
        return False

    def find(self, facts: Facts) -> list[Mismatch]:
        """One for each field. `x == 12 || x == "12"` provides for both kinds, so it has none."""
        self._operands, self._found, self._compared_alike = {}, {}, set()
        self._variables.load(facts)
        with suppress(Exception):  # The run that decides has reported it.
            self._variables.run(self._traced)
        found = [mismatch for key, mismatch in self._found.items() if key not in self._compared_alike]
        return list({mismatch.field: mismatch for mismatch in reversed(found)}.values())

    def _note_set(self, start: int, end: int, searched: Any) -> Any:
        self._note(start, end, self._sets[searched] if isinstance(searched, int) else searched)
        return searched

    def _note(self, start: int, end: int, value: Any) -> Any:
        self._operands[start, end] = value
        if pair := self._by_right.get((start, end)):
            left, operator, right = pair
            one = _Operand(left, self._operands.get((left.start, left.end)))
            other = _Operand(right, _counterpart(one.value, value) if operator == "in" else value)
            self._compare(one, operator, other)
        return value

    def _compare(self, one: _Operand, operator: str, other: _Operand) -> None:
        kinds = {kind_of(one.value), kind_of(other.value)}
        if "other" in kinds or (len(kinds) == 1 and operator not in _EQUALITY):
            return
        is_fixed = operator == "in" or other.node.kind == "literal"
        if one.node.kind == "literal" or (not is_fixed and kind_of(other.value) == "text"):
            one, other = other, one
        field = self._fields[one.node.start, one.node.end]
        key = (field, _spelling(other.value) if operator in _EQUALITY else operator)
        if len(kinds) == 1:
            self._compared_alike.add(key)
        elif key not in self._found:
            if operator == "in" and one.node.start > other.node.start:
                self._found[key] = _in_list(field, one.value, other.value)
            else:
                self._found[key] = _mismatch(field, one.value, operator, other.value)


def _counterpart(value: Any, container: Any) -> Any:
    """The item that shows `value in container` to be a mistake or not: of another kind only if it is one."""
    if isinstance(container, list | dict):
        container = ValueSet(container)
    if not isinstance(container, ValueSet) or not container.by_kind or value in container:
        return value
    twin = _twin(value)
    if twin is not None and twin in container:
        return twin
    items = container.by_kind.get(kind_of(value)) or next(iter(container.by_kind.values()))
    return next(iter(items))


def _twin(value: Any) -> Any:
    """The number that text spells, or the text of a number."""
    if not isinstance(value, str):
        return _spelling(value)
    for convert in (int, float):
        with suppress(ValueError):
            return convert(value)
    return None


def _spelling(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _described(value: Any) -> str:
    if isinstance(value, str):
        return f'the text "{shortened(value, 40)}"'
    return f"the {kind_of(value)} {_spelling(value)}"


def _mismatch(field: str, value: Any, operator: str, other: Any) -> Mismatch:
    wanted = {"text": "text", "number": "a number", "boolean": "a boolean"}[kind_of(other)]
    effect = {"==": "is never true", "in": "is never true", "!=": "is always true"}.get(operator, "fails")
    cause = f"`{field}` is {_described(value)}, and `{operator}` with {wanted} {effect}"
    if isinstance(other, str):
        advice = f"write `string({field})`, or" if kind_of(value) == "number" else "write"
        return Mismatch(field, cause, f"{advice} the other value as a {kind_of(value)}, without quotes")
    if not isinstance(value, str):
        return Mismatch(field, cause, f"compare it with a {kind_of(value)}")
    if isinstance(other, bool):
        return Mismatch(field, cause, f'write `{field} == "{_spelling(other)}"`')
    convert = "double" if isinstance(other, float) or isinstance(_twin(value), float) else "int"
    quoting = ", or put the number in quotes" if operator in _EQUALITY else ""
    return Mismatch(field, cause, f"write `{convert}({field})`{quoting}")


def _in_list(field: str, item: Any, sought: Any) -> Mismatch:
    cause = f"`{field}` holds {_described(item)}, so `in` never finds {_described(sought)}"
    quotes = "in quotes" if isinstance(item, str) else "without quotes"
    return Mismatch(field, cause, f"write the value that is looked for as {kind_of(item)}, {quotes}")
