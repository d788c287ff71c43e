"""Groups a policy's tables into series, so that tables that can share their entries do, and compiles its cohorts."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

from scoring.entities.keys import ALIASES
from scoring.features.cohorts import Cohort
from scoring.features.tables import EntryValue, Series, Table
from scoring.features.traits import PERSON
from scoring.policy.document import CohortSpec, TableSpec

# A count's entries have room for a value. Filling it with the likeliest `distinct` lets both tables share a key.
_COMPANIONS: dict[tuple[str, ...], str] = {
    ("subnet",): "ip_address",
    ("email",): "email_spelling",
    ("device_fingerprint",): "user_id",
}
# Any other count keeps the person, if a table asks for that. Its identity does not say so, and so stays the same.
_HELD = {"tag": "", "number": "sum ", "event": "known fraud"}


class _Grouping(NamedTuple):
    events: frozenset[str]
    by: tuple[str, ...]
    when: str | None
    holds: EntryValue
    value: str | None
    site_window_s: int | None
    """A site-wide series has buckets for one window only."""

    @property
    def identity(self) -> str:
        identity = f"{','.join(sorted(self.events))}|{'+'.join(self.by)}|{_HELD[self.holds]}{self.value or ''}"
        if self.site_window_s:
            identity += f"|site {self.site_window_s}"
        return f"{identity}|when {self.when}" if self.when else identity


def series_of(specs: Mapping[str, TableSpec]) -> list[Series]:
    groups: dict[_Grouping, list[Table]] = {}
    with_person = set()
    for name, spec in specs.items():
        includes_current = spec.include_current and spec.since != "last"
        table = Table(name, spec.aggregate, spec.window_s * 10**6, spec.cap, includes_current)
        group = _grouping(spec)
        if group.value == PERSON and group.by and group.by not in _COMPANIONS:
            with_person.add(group := group._replace(value=None))
        groups.setdefault(group, []).append(table)
    return [
        Series(
            identity=group.identity,
            events=group.events,
            by=group.by,
            when=group.when,
            holds=group.holds,
            value=PERSON if group in with_person else group.value,
            needs_value=group.value != _COMPANIONS.get(group.by),
            tables=tuple(sorted(tables, key=lambda table: table.includes_current)),
            longest_s=max(table.length_us for table in tables) // 10**6,
            largest_cap=max(table.cap for table in tables),
        )
        for group, tables in groups.items()
    ]


def cohorts_of(specs: Mapping[str, CohortSpec]) -> list[Cohort]:
    cohorts = []
    for name, spec in specs.items():
        if spec.mode != "off":
            by, when = tuple(ALIASES.get(trait, trait) for trait in spec.by), spec.when and spec.when.strip()
            distinct = spec.distinct and ALIASES.get(spec.distinct, spec.distinct)
            definition = json.dumps([name, sorted(spec.events), by, when, distinct, spec.mostly])
            identity = hashlib.sha256(definition.encode()).hexdigest()[:8]
            events = frozenset(spec.events)
            cohorts.append(Cohort(name, identity, events, by, when, distinct, spec.mostly, spec.min_count, spec.ratio))
    return cohorts


def _grouping(spec: TableSpec) -> _Grouping:
    by = () if spec.is_site_wide else tuple(sorted({ALIASES.get(name, name) for name in spec.by}))
    holds: EntryValue = "number" if spec.number else "tag"
    value = spec.number or spec.distinct or spec.repeats or _COMPANIONS.get(by)
    if spec.fraud:
        holds, value = "event", None
    when, site_window_s = spec.when and spec.when.strip(), spec.window_s if spec.is_site_wide else None
    return _Grouping(frozenset(spec.events), by, when, holds, value and ALIASES.get(value, value), site_window_s)
