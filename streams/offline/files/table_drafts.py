"""Drafts from the rows of a table."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from schemas import EventRejected
from schemas.parsing.field_names import squeezed
from schemas.parsing.readers import MAX_TEXT_LENGTH
from schemas.reading import parse_object
from streams.offline.files.columns import (
    LABEL_FIELDS,
    PAST_DECISION,
    assign,
    metadata_key,
    nearest,
    tells_the_outcome,
)
from streams.offline.files.drafts import FIELDS_OF_TYPE, Draft, Notify
from streams.offline.files.options import FileOptions, FileUnreadable, RecordType, shown
from streams.offline.files.spreadsheet import cell_value
from streams.offline.files.table_text import Header, rows
from streams.offline.files.text import Lines
from streams.offline.files.words import read_type

_OTHER_COUNTRY = {"country": "billing_country", "billing_country": "country"}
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
    if "target_event_id" in columns:
        return "feedback"
    return "order" if columns.keys() & {"order_id", "amount"} else "signup"


def _fitted(draft: Draft, default_type: RecordType) -> Draft:
    """Give the row its type, and move what that type has no field for into the metadata."""
    given = draft.fields
    kind = read_type(given["type"]) if "type" in given else default_type
    if kind is None and "stripe_event" not in given:
        column = shown(draft.columns["type"])
        message = (
            f"{shown(given['type'])} is not one of: {', '.join(FIELDS_OF_TYPE)}; if {column} is not the type of event, "
        )
        return Draft(draft.line, error=("unknown_type", f"{message}add --drop {column}"))
    known = FIELDS_OF_TYPE[kind or "signup"]
    draft.fields = {"type": kind}
    for name, value in given.items():
        if name == "type" or name.startswith("metadata.") or (value == "NA" and not name.endswith("country")):
            continue  # NA is R's null, and Namibia.
        if name.partition(".")[0] in known:
            draft.fields[name] = _object(value) if name in ("metadata", "referral", "scores", "stripe_event") else value
        elif _OTHER_COUNTRY.get(name) in known and _OTHER_COUNTRY[name] not in given:
            draft.fields[_OTHER_COUNTRY[name]] = value
        elif name not in FIELDS_OF_TYPE["feedback"] or draft.columns.keys().isdisjoint(LABEL_FIELDS):
            # Beside a label, a reviewer and a note would give it away.
            draft.extras[metadata_key(draft.columns[name])] = value
    return draft


def _object(cell: str) -> Any:
    with suppress(EventRejected):
        return parse_object(cell.encode("utf-8", "replace"))
    return cell
