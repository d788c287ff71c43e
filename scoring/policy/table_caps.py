"""Finds limits that a table can never pass, because it counts no further than its cap."""

from collections.abc import Iterator, Mapping

from scoring.policy.conditions import Condition
from scoring.policy.document import RuleSpec, TableSpec
from scoring.policy.mistakes import Mistake, shortened
from scoring.policy.syntax import Node
from scoring.rules.registry import RuleDefinition

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def limits_beyond_caps(
    code: str, rule: RuleSpec, built_in: RuleDefinition, tables: Mapping[str, TableSpec]
) -> Iterator[Mistake]:
    limits = rule.limits
    for name, key in built_in.limit_keys(limits).items():
        if name not in tables:  # `defaults: 1` lacks it.
            continue
        table, allowance = tables[name], 0
        if built_in.allowance_table:
            earned = limits["allowance"] * tables[built_in.allowance_table].cap
            allowance = int(min(earned, limits["max_allowance"]))
        if table.stops_at_cap and limits[key] + allowance >= table.cap:
            what = f"{key} ({limits[key]})" + (f" with an allowance of up to {allowance}" if allowance else "")
            text = f"{code}: {what} can never be passed, {_because(name, table)}"
            others = [("rules", code, other) for other in ("max_allowance", "allowance") if allowance]
            yield Mistake(("rules", code, key), text, stops_loading=False, others=(("velocity", name, "cap"), *others))


def comparisons_beyond_caps(code: str, condition: Condition, tables: Mapping[str, TableSpec]) -> Iterator[Mistake]:
    for node in condition.tree.walk():
        if node.kind != "comparison" or node.operators[0] not in _MIRRORED:
            continue
        (operator,), (left, right) = node.operators, node.parts
        if left.kind == "literal":
            operator, left, right = _MIRRORED[operator], right, left
        name = _table_in(left)
        if name not in tables or not tables[name].stops_at_cap or type(right.value) not in (int, float):
            continue
        cap = tables[name].cap
        if right.value > cap or (right.value == cap and operator in (">", "<=")):
            outcome = "never" if operator in (">", ">=", "==") else "always"
            text = f"`{shortened(node.text(condition.source))}` is {outcome} true, {_because(name, tables[name])}"
            yield Mistake(("rules", code, "when"), text, stops_loading=False)


def _table_in(node: Node) -> str:
    if node.kind == "call" and node.name in ("int", "uint", "double") and node.parts:
        node = node.parts[0]
    return node.path[1] if len(node.path) == 2 and node.path[0] == "velocity" else ""


def _because(name: str, table: TableSpec) -> str:
    return (
        f"as the table `{name}` counts no further than its cap of {table.cap}; "
        "lower the limit, or raise the table's `cap` (at most 10000)"
    )
