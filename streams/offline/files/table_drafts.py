"""Drafts from the rows of a table."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from schemas import EventRejected
from schemas.events import BUILT_IN_MODELS, Feedback, Signup
from schemas.parsing.field_names import squeezed
from schemas.parsing.readers import MAX_TEXT_LENGTH
from schemas.reading import parse_object
from streams.offline.files.columns import (
    PAST_DECISION,
    assign,
    metadata_key,
    nearest,
    tells_the_outcome,
)
from streams.offline.files.drafts import Draft, Notify
from streams.offline.files.fields import LABEL_FIELDS, OBJECT_FIELDS, file_fields_of, is_later_field, was_metadata
from streams.offline.files.options import FileOptions, FileUnreadable, shown
from streams.offline.files.spreadsheet import cell_value
from streams.offline.files.table_text import Header, rows
from streams.offline.files.text import Lines
from streams.offline.files.words import read_type

_OTHER_COUNTRY = {"country": "billing_country", "billing_country": "country"}
_ENOUGH_FOR_SIGNUPS = (*Signup.needs_one_of, "type", "stripe_event")
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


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
    if default_type == "signup" and not columns.keys() & {"email", "type", "stripe_event"}:
        notify("no column is known as email, so these are signups by phone; --map email=COLUMN names one")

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
            yield _fitted(draft, default_type, options)


def _value(cell: str) -> str | None:
    # Normalising sorts a run of accents in quadratic time, so a long cell stays as it is.
    return cell_value(cell if cell.isascii() or len(cell) > MAX_TEXT_LENGTH else unicodedata.normalize("NFC", cell))


def _is_totals(cells: list[str]) -> bool:
    first, *others = (cell.strip() for cell in cells if cell.strip())
    return bool(_TOTALS.fullmatch(first)) and all(re.fullmatch(r"[\d\W]+", cell) for cell in others)


def _checked_columns(header: Header, options: FileOptions) -> dict[str, str]:
    names = [squeezed(name) for name in header.names]
    for column in (*options.mapped.values(), *options.dropped):
        if squeezed(column) not in names:
            raise FileUnreadable(f"there is no column {shown(column)}{nearest(column, header.names)}")
    columns = assign(header.names, options)
    for name, column in columns.items():
        # An export may have a billing and a shipping `zip`, say, and release 0.1 read it.
        if header.names.count(column) > 1 and not is_later_field(name):
            raise FileUnreadable(f"line {header.line.number}: two columns are named {shown(column)}; rename one")
    if (options.type or _type_of_table(columns)) == "signup" and columns.keys().isdisjoint(_ENOUGH_FOR_SIGNUPS):
        raise FileUnreadable(
            "signups need an email address or a phone number, and none of the columns "
            f"{', '.join(map(shown, header.names[:40]))} is known as that; "
            "name it with --map email=COLUMN, or say what the rows are with --type"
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


def _type_of_table(columns: Mapping[str, str]) -> str:
    if "type" in columns:
        return "signup"
    if "target_event_id" in columns:
        return "feedback"
    if columns.keys() & {"order_id", "amount"}:
        return "order"
    return "login" if "success" in columns and "email" not in columns else "signup"


def _fitted(draft: Draft, default_type: str, options: FileOptions) -> Draft:
    """Give the row its type, and move what that type has no field for into the metadata."""
    given = draft.fields
    kind = read_type(given["type"], options) if "type" in given else default_type
    if kind is None and "stripe_event" not in given:
        column, types = shown(draft.columns["type"]), ", ".join((*BUILT_IN_MODELS, *options.custom_types()))
        message = (
            f"{shown(given['type'])} is not one of: {types}; declare it under the policy's event_types, "
            f"or if {column} is not the type of event, add --drop {column}"
        )
        return Draft(draft.line, error=("unknown_type", message))
    known = file_fields_of(options.model_of(kind or "signup") or Signup)
    draft.fields = {"type": kind}
    for name, value in given.items():
        if name == "type" or name.startswith("metadata.") or (value == "NA" and not name.endswith("country")):
            continue  # NA is R's null, and Namibia.
        field = _field_for(name, known, given)
        if field:
            draft.fields[field] = _object(value) if field in OBJECT_FIELDS else value
        # Beside a label, a reviewer and a note would give it away.
        tells_the_label = name in Feedback.model_fields and not draft.columns.keys().isdisjoint(LABEL_FIELDS)
        if (field is None or was_metadata(kind or "signup", field)) and not tells_the_label:
            draft.extras[metadata_key(draft.columns[name])] = value
    return draft


def _field_for(name: str, known: Collection[str], given: Collection[str]) -> str | None:
    """The field of the row's type that takes the value. A type that has only one country takes either."""
    if name.partition(".")[0] in known:
        return name
    other = _OTHER_COUNTRY.get(name)
    return other if other in known and other not in given else None


def _object(cell: str) -> Any:
    with suppress(EventRejected):
        return parse_object(cell.encode("utf-8", "replace"))
    return cell
