"""Records with their fields under our names, and their values still as the file spells them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from schemas import EventRejected, Feedback, Order, PaymentFailed, Signup
from schemas.reading import parse_object
from schemas.stripe import stripe_envelope
from streams.files.columns import (
    LABEL_FIELDS,
    PAST_DECISION,
    assign,
    metadata_key,
    nearest,
    squeezed,
    tells_the_outcome,
)
from streams.files.json_text import json_records
from streams.files.options import FileOptions, FileUnreadable, RecordType, shown
from streams.files.spreadsheet import cell_value
from streams.files.table_text import Header, rows
from streams.files.text import Lines, check_decoded
from streams.files.words import read_type

Notify = Callable[[str], None]
"""Told of each choice that was made about the file as a whole."""

_FIELDS = {
    model.model_fields["type"].default: {*model.model_fields, *LABEL_FIELDS, "time_of_day", "stripe_event"}
    for model in (Signup, Order, PaymentFailed, Feedback)
}
_OTHER_COUNTRY = {"country": "billing_country", "billing_country": "country"}
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


@dataclass
class Draft:
    line: int
    fields: dict[str, Any] = field(default_factory=dict)
    """A nested field may stand under a dotted name."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """What the file calls each field."""
    extras: dict[str, str] = field(default_factory=dict)
    """The cells that become metadata."""
    warnings: list[str] = field(default_factory=list)
    error: tuple[str, str] | None = None
    """The code and message, if it cannot be an event."""
    lacks_order_ids: bool = False
    """Whether it comes from a list of orders that has no column for their ids."""


def json_drafts(lines: Lines, options: FileOptions, notify: Notify) -> Iterator[Draft]:
    """Unknown keys stay where they are, and are ignored as on the wire."""
    columns_of = lru_cache(256)(lambda keys: assign(keys, options))
    for number, text in json_records(lines):
        try:
            if isinstance(text, EventRejected):
                raise text
            check_decoded(text)
            body = parse_object(text.encode("utf-8", "replace"))
        except EventRejected as error:
            yield Draft(number, error=(error.code, error.message))
            continue
        _lift_nested(body, options)
        columns = columns_of(tuple(body))
        if stripe_envelope(body) is not None:
            labels = {name: body.pop(columns[name], None) for name in LABEL_FIELDS if name in columns}
            yield Draft(number, {"stripe_event": body, **labels})
        else:
            yield _renamed(number, body, columns, options, notify)


def _lift_nested(body: dict[str, Any], options: FileOptions) -> None:
    """Bring what `--map email=user.email` names to the top. A label is moved, so that no rule can read it."""
    for name, column in options.mapped.items():
        *path, last = column.split(".")
        holder: Any = body
        for step in path:
            holder = holder.get(step) if isinstance(holder, dict) else None
        if path and isinstance(holder, dict) and last in holder:
            body[column] = holder.pop(last) if name in LABEL_FIELDS else holder[last]


def _renamed(line: int, body: dict[str, Any], columns: dict[str, str], options: FileOptions, notify: Notify) -> Draft:
    fields = {name: body[key] for name, key in columns.items()}
    given = fields.get("type")
    if columns.get("type", "type").lower() != "type":
        given = read_type(given) or (given if "type" in options.mapped else None)
    kind = ("" if given is None else str(given)).strip().lower() or options.type or "signup"
    known = _FIELDS.get(kind, ())
    fields = {name: value for name, value in fields.items() if name.partition(".")[0] in known} | {"type": kind}
    for name, key in columns.items():
        if name in fields and name != key.lower() and name not in (*options.mapped, *LABEL_FIELDS, "type"):
            notify(f"reading {shown(key)} as {name}; on a topic it must have that name")
    return Draft(line, fields, columns, lacks_order_ids=given is None and "order_id" not in columns)


def table_drafts(lines: Lines, header: Header, options: FileOptions, notify: Notify) -> Iterator[Draft]:
    """Unknown columns become metadata, except those that would give the label away."""
    columns = _checked_columns(header, options)
    extras = _extra_columns(header, columns, options, notify)
    default_type = options.type or _type_of_table(columns)
    renamed = [f"{shown(column)} as {name}" for name, column in columns.items() if squeezed(name) != squeezed(column)]
    if default_type != "signup" and not options.type:
        renamed.insert(0, f"each row as {default_type} (--type changes that)")
    if renamed:
        notify(f"reading {', '.join(renamed)}")
    for number, cells in rows(lines, header):
        if isinstance(cells, EventRejected):
            yield Draft(number, error=(cells.code, cells.message))
        elif _is_totals(cells):
            notify(f"line {number} is a row of totals, and was passed over")
        else:
            row = {name: value for name, cell in zip(header.names, cells, strict=False) if (value := _value(cell))}
            draft = Draft(number, {name: row[column] for name, column in columns.items() if column in row}, columns)
            draft.lacks_order_ids = "order_id" not in columns
            draft.extras = {key: row[column] for column, key in extras.items() if column in row}
            if any(header.names[len(cells) :]):
                draft.warnings.append("the row has fewer cells than the header, so the last columns count as empty")
            yield _fitted(draft, default_type)


def _value(cell: str) -> str | None:
    return cell_value(cell if cell.isascii() else unicodedata.normalize("NFC", cell))


def _is_totals(cells: list[str]) -> bool:
    first, *others = (cell.strip() for cell in cells if cell.strip())
    return bool(_TOTALS.fullmatch(first)) and all(re.fullmatch(r"[\d\W]+", cell) for cell in others)


def _checked_columns(header: Header, options: FileOptions) -> dict[str, str]:
    names = [squeezed(name) for name in header.names]
    for column in (*options.mapped.values(), *options.dropped):
        if squeezed(column) not in names:
            raise FileUnreadable(f"there is no column {shown(column)}{nearest(column, header.names)}")
    columns = assign(header.names, options)
    for column in columns.values():
        if header.names.count(column) > 1:
            raise FileUnreadable(f"line {header.line.number}: two columns are named {shown(column)}; rename one")
    if (options.type or _type_of_table(columns)) == "signup" and not columns.keys() & {"email", "type", "stripe_event"}:
        raise FileUnreadable(
            f"signups need an email address, and none of the columns {', '.join(map(shown, header.names[:40]))} is "
            "known as that; name it with --map email=COLUMN, or say what the rows are with --type"
        )
    return columns


def _extra_columns(header: Header, columns: Mapping[str, str], options: FileOptions, notify: Notify) -> dict[str, str]:
    """Column to key in the metadata."""
    extras = {column: name.partition(".")[2] for name, column in columns.items() if name.startswith("metadata.")}
    taken = {*columns.values(), *(name for name in header.names if squeezed(name) in map(squeezed, options.dropped))}
    for column in header.names:
        if column in taken or not (key := metadata_key(column)) or key in PAST_DECISION:
            continue
        if key.startswith("metadata_"):
            extras[column] = (
                column.removeprefix("metadata.") if column.startswith("metadata.") else key.partition("_")[2]
            )
        elif tells_the_outcome(column):
            notify(f"leaving out {shown(column)}, which may give the label away; --map metadata.NAME=COLUMN keeps it")
        else:
            extras[column] = key
    return extras


def _type_of_table(columns: Mapping[str, str]) -> RecordType:
    if "type" in columns:
        return "signup"
    return (
        "feedback" if "target_event_id" in columns else "order" if columns.keys() & {"order_id", "amount"} else "signup"
    )


def _fitted(draft: Draft, default_type: RecordType) -> Draft:
    """Give the row its type, and move what that type has no field for into the metadata."""
    given = draft.fields
    kind = read_type(given["type"]) if "type" in given else default_type
    if kind is None and "stripe_event" not in given:
        column = shown(draft.columns["type"])
        message = f"{shown(given['type'])} is not one of: {', '.join(_FIELDS)}; if {column} is not the type of event, "
        return Draft(draft.line, error=("unknown_type", f"{message}add --drop {column}"))
    known = _FIELDS[kind or "signup"]
    draft.fields = {"type": kind}
    for name, value in given.items():
        if name == "type" or name.startswith("metadata.") or (value == "NA" and not name.endswith("country")):
            continue  # NA is R's null, and Namibia.
        if name.partition(".")[0] in known:
            draft.fields[name] = _object(value) if name in ("metadata", "referral", "scores", "stripe_event") else value
        elif _OTHER_COUNTRY.get(name) in known and _OTHER_COUNTRY[name] not in given:
            draft.fields[_OTHER_COUNTRY[name]] = value
        elif name not in _FIELDS["feedback"] or not draft.columns.keys() & set(LABEL_FIELDS):  # A reviewer's note.
            draft.extras[metadata_key(draft.columns[name])] = value
    return draft


def _object(cell: str) -> Any:
    with suppress(EventRejected):
        return parse_object(cell.encode("utf-8", "replace"))
    return cell
