"""Lets a condition mix whole numbers with the values that are fractions by nature, as in `3 * velocity.mean_spend`.

CEL has no arithmetic between an integer and a double. So in a sum or a product that holds such a value, every operand
is converted to a double. All other arithmetic stays as CEL defines it.
"""

from collections.abc import Collection, Mapping
from typing import Any

from scoring.policy.syntax import Node, Path, parse

_AMOUNT_USD = ("event", "amount_usd")
_PROBABILITY = ("model", "probability")


def fractional_paths(tables: Mapping[str, Mapping[str, Any]]) -> set[Path]:
    """`tables` is a policy's `velocity` section, as written."""
    return {_AMOUNT_USD, _PROBABILITY} | {("velocity", name) for name, each in tables.items() if _is_fractional(each)}


def _is_fractional(table: Mapping[str, Any]) -> bool:
    is_in_usd = table.get("sum") == "amount_usd"
    return is_in_usd or table.get("fraud") == "share" or not table.keys().isdisjoint(("mean", "max", "min", "since"))


def with_doubles(source: str, fractions: Collection[Path]) -> str:
    """The condition with its conversions written out. One that does not parse is returned as it is."""
    if not any(name in source for _, name in fractions):
        return source

    def converted(node: Node) -> tuple[str, bool]:
        """The node's new text, and whether its value is a fraction."""
        parts = {part.start: converted(part) for part in node.parts}
        is_computed = node.kind == "arithmetic" or node.operators == ("-",)
        is_fraction = is_computed and "%" not in node.operators and any(is_one for _, is_one in parts.values())
        template = "double({})" if is_fraction else "{}"
        text = node.with_parts(source, lambda part: template.format(parts[part.start][0]))
        return text, is_fraction or node.path in fractions

    try:
        tree = parse(source)
        text, _ = converted(tree)
    except (ValueError, RecursionError):
        return source
    return source[: tree.start] + text + source[tree.end :]
