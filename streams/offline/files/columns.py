"""Which field each column, or each key of a JSON record, feeds."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from schemas.parsing.field_names import MAX_NAME_LENGTH, squeezed
from streams.offline.files.fields import LABEL_FIELDS, USUAL_NAMES
from streams.offline.files.options import FileOptions, FileUnreadable, shown

PAST_DECISION = ("decision_score", "decision_action", "decision_reasons", "decision_policy")
"""Columns that `export` writes for people to read, and that no rule may see."""
_HINDSIGHT = re.compile(
    r"fraud|label|legit|chargeback|charged_?back|dispute|refunded|verdict|(^|_)(review|ban(ned)?(_|$)|outcome|class$)"
)
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z0-9])(?=[A-Z])")
_NAMES = {field: [squeezed(name) for name in (field, *names)] for field, names in USUAL_NAMES.items()}
_KNOWN = frozenset(name for names in _NAMES.values() for name in names)


def is_known(column: str, options: FileOptions) -> bool:
    name = squeezed(column)
    return name in _KNOWN or any(name == squeezed(mapped) for mapped in options.mapped.values())


def is_label(column: str) -> bool:
    return squeezed(column) in _NAMES["label"]


def tells_the_outcome(column: str) -> bool:
    """Whether the column was probably filled in after the event, and would give its label away."""
    name = squeezed(column)
    return name in _NAMES["label"] or name in _NAMES["labelled_at"] or bool(_HINDSIGHT.search(metadata_key(column)))


def metadata_key(column: str) -> str:
    """`Product Category` becomes `product_category`, which a rule can name."""
    return _WORD_BREAK.sub("_", unicodedata.normalize("NFKC", column[:MAX_NAME_LENGTH])).strip("_").lower()


def assign(columns: Sequence[str], options: FileOptions) -> dict[str, str]:
    """Field to column. `--map` comes first, then a field's own name, then its usual ones."""
    dropped = {squeezed(column) for column in options.dropped}
    by_name = {name: column for column in reversed(columns) if (name := squeezed(column)) not in dropped}
    assigned = {
        field: by_name[name] for field, column in options.mapped.items() if (name := squeezed(column)) in by_name
    }
    for field, column in list(assigned.items()):
        # A column named for one field may feed a second (`user_id=email`), unless the second must take it away.
        if squeezed(column) not in map(squeezed, USUAL_NAMES) or field.startswith("metadata.") or field in LABEL_FIELDS:
            by_name.pop(squeezed(column), None)
    for field, names in _NAMES.items():
        found = field if field in columns and names[0] in by_name else next(filter(None, map(by_name.get, names)), None)
        if found and field not in assigned:
            assigned[field] = found
    if assigned.get("time_of_day") == assigned.get("occurred_at"):
        assigned.pop("time_of_day", None)
    return assigned


def parse_map(pairs: Iterable[str]) -> dict[str, str]:
    """`FIELD=COLUMN` pairs. The other way round is taken too, where only that makes sense."""
    mapped = {}
    for pair in pairs:
        left, equals, right = (part.strip() for part in pair.partition("="))
        if not (left and equals and right):
            raise FileUnreadable(f"--map takes FIELD=COLUMN, such as --map email=Contact, not {shown(pair)}")
        if not _is_field(left) and _is_field(right):
            left, right = right, left
        if not _is_field(left):
            raise FileUnreadable(f"--map: there is no field {shown(left)}{nearest(left, USUAL_NAMES)}")
        mapped[left] = right
    return mapped


def nearest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about a name that is not among the choices."""
    choices = list(choices)
    if close := difflib.get_close_matches(name, choices, n=1):
        return f"; did you mean {shown(close[0])}?"
    return f"; there are {', '.join(map(shown, choices[:40]))}"


def _is_field(name: str) -> bool:
    return name in USUAL_NAMES or (name.startswith("metadata.") and name != "metadata.")
