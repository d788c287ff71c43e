"""Velocity tables as the engine holds them, and the series of entries that they read."""

import json
from dataclasses import dataclass
from typing import Literal, NamedTuple

from scoring.features.table_inputs import TableInputs
from scoring.store.keys import Hasher, key_name

Aggregate = Literal[
    "count", "distinct", "repeats", "sum", "mean", "max", "min", "last", "first", "fraud_count", "fraud_share"
]
"""`last` and `first` are the seconds since that event of the window."""
EntryValue = Literal["tag", "number", "event"]
"""What a series keeps of each event: a hash of one of its values, a number, or a hash by which a review finds it."""
TableValue = int | float | None


class Table(NamedTuple):
    name: str
    aggregate: Aggregate
    length_us: int
    cap: int
    includes_current: bool


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """The entries that some tables share, because they count the same events under the same key."""

    identity: str
    """Part of the stored format. For a keyed series it leaves out the window, so changing that keeps the entries."""
    events: frozenset[str]
    by: tuple[str, ...]
    """Empty for a site-wide series."""
    when: str | None
    holds: EntryValue
    value: str | None
    """The name of the value that it keeps."""
    needs_value: bool
    """Whether an event that lacks that value is left out."""
    tables: tuple[Table, ...]
    longest_s: int
    largest_cap: int

    def key_of(self, inputs: TableInputs) -> str | None:
        """What the event is counted under. None if it lacks any part of that."""
        if len(self.by) == 1:
            return inputs.text(self.by[0])
        parts = [inputs.text(name) for name in self.by]
        return None if None in parts else json.dumps(parts)

    def digest(self, hasher: Hasher, key: str, scope: str = "") -> bytes:
        return hasher.digest(f"{scope}|{self.identity}|{key}")


def series_key(digest: bytes) -> bytes:
    """The Redis key of the journal that holds one key's entries."""
    return key_name(b"v", digest)


def as_table_value(number: float) -> int | float:
    return int(number) if number == int(number) else number
