"""Counting and paging the rows that a filter selects, without reading more of the others than it must."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select

from schemas import Decision
from scoring.clock import DAY_S
from streams.history import bodies
from streams.history.casework import Claim, claims_of, count_notes
from streams.history.conditions import Condition, Index, Selection
from streams.history.counts import EARLIEST_US, LATEST_US, Stretch, stretches
from streams.history.keys import ALL_EVENTS
from streams.history.review_state import State
from streams.history.tables import counts, decisions, hits

Sort = Literal["newest", "oldest", "highest_score", "lowest_score"]
Order = Sort | Literal["last_decided", "first_decided"]

_ORDERS: dict[Order, tuple[tuple[str, ...], bool]] = {
    "newest": (("occurred_us", "id"), True),
    "oldest": (("occurred_us", "id"), False),
    "highest_score": (("score", "occurred_us", "id"), True),
    "lowest_score": (("score", "occurred_us", "id"), False),
    "last_decided": (("decided_us", "id"), True),
    "first_decided": (("decided_us", "id"), False),
}
_MOST_SORTED = 20_000
"""With more matches than this, walking an index that is in order soon fills a page."""
_SHORT_SPAN_US = 2 * DAY_S * 10**6


class Item(NamedTuple):
    ref: bytes
    decision: Decision
    """The latest revision."""
    state: State | None
    claim: Claim | None
    notes: int
    """How many it has."""
    is_flagged: bool
    """By the engine, before any review."""


class Page(NamedTuple):
    total: int
    items: list[Item]


class Breakdown(NamedTuple):
    total: int
    by_action: dict[str, int]
    by_type: dict[str, int]
    by_label: dict[str, int]
    open: int


class _Plan:
    """Which index leads. SQLite keeps no statistics of values, so it is shown that index and no other."""

    def __init__(self, connection: Connection, selection: Selection, lead: Condition | str | None) -> None:
        """`lead` is a condition, a time column, or None for the index of the order."""
        self._selection, self._lead = selection, lead
        self._is_sqlite = connection.dialect.name == "sqlite"
        self._tag = lead.tag if isinstance(lead, Condition) else None
        self._is_scattered = lead == "decided_us" or (isinstance(lead, Condition) and lead.index == Index.SCATTERED)

    def select(self, *columns: Any, ordered_by: Sequence[str] = ()) -> Select[Any]:
        query = select(*columns).select_from(decisions)
        if self._tag is not None:
            query = query.join(hits, hits.c.decision == decisions.c.id).where(hits.c.tag == self._tag)
        for each in self._selection.conditions:
            if each is not self._lead:
                query = query.where(each.test(self._unindexed))
            elif self._tag is None:
                query = query.where(each.test(decisions.c.__getitem__))
        for axis, (start_us, end_us) in self._selection.spans_us.items():
            is_usable = axis in ordered_by or (axis == "occurred_us" and not self._is_scattered)
            column = self.order_column(axis) if is_usable else self._unindexed(axis)
            column = decisions.c[axis] if axis == self._lead else column
            query = query.where(*([column >= start_us] if start_us > EARLIEST_US else []))
            query = query.where(*([column < end_us] if end_us < LATEST_US else []))
        return query

    def order_column(self, name: str) -> ColumnElement[Any]:
        if self._tag is not None and name in ("occurred_us", "id"):
            return hits.c["decision" if name == "id" else name]
        is_led_by_entity = isinstance(self._lead, Condition) and self._lead.index <= Index.TAG
        if self._is_scattered or (is_led_by_entity and name != "occurred_us"):
            return decisions.c[name] + 0
        return decisions.c[name]

    def _unindexed(self, name: str) -> ColumnElement[Any]:
        column = decisions.c[name]
        return func.coalesce(column, column, type_=column.type) if self._is_sqlite else column


def count_by(connection: Connection, selection: Selection, facets: Sequence[str] = ()) -> Counter[tuple[Any, ...]]:
    """How many rows there are for each combination of values of `facets`."""
    others = [each for each in selection.conditions if not each.is_facet]
    if len(selection.spans_us) > 1 or len(others) > 1 or (others and others[0].tag is None):
        return _count_rows(connection, selection, facets, _lead(selection))
    found: Counter[tuple[Any, ...]] = Counter()
    axis, span_us = next(iter(selection.spans_us.items()), ("occurred_us", (EARLIEST_US, LATEST_US)))
    for stretch in stretches(*span_us):
        if stretch.step_s:
            found += _count_buckets(connection, selection, facets, axis, stretch)
        else:
            edge = replace(selection, spans_us={axis: (stretch.start_us, stretch.end_us)})
            found += _count_rows(connection, edge, facets, _lead(edge) if axis == "occurred_us" else axis)
    return found


def count(connection: Connection, selection: Selection) -> int:
    return count_by(connection, selection).total()


def breakdown(connection: Connection, selection: Selection) -> Breakdown:
    by_action, by_type, by_state = Counter[str](), Counter[str](), Counter[str]()
    for (action, event_type, state), events in count_by(connection, selection, ("action", "type", "state")).items():
        by_action[action] += events
        by_type[event_type] += events
        by_state[state] += events
    return Breakdown(
        total=by_type.total(),
        by_action={action: by_action[action] for action in ("ALLOW", "CHALLENGE", "BLOCK")},
        by_type=dict(by_type.most_common()),
        by_label={"fraud": by_state["fraud"], "legit": by_state["legit"], "none": by_state[""] + by_state["open"]},
        open=by_state["open"],
    )


def page(connection: Connection, selection: Selection, order: Order, offset: int, limit: int) -> Page:
    total = count(connection, selection)
    if offset >= total:
        return Page(total, [])
    # Asking for no more than there are lets a walk stop at the last match.
    query = _ordered(connection, selection, order, total).offset(offset).limit(min(limit, total - offset))
    return Page(total, _items(connection, connection.execute(query).all(), selection.now_us))


def item(connection: Connection, ref: bytes, now_us: int) -> Item | None:
    rows = connection.execute(select(*_SHOWN).where(decisions.c.ref == ref)).all()
    return next(iter(_items(connection, rows, now_us)), None)


def revisions(connection: Connection, ref: bytes) -> list[Decision]:
    row_id = connection.scalar(select(decisions.c.id).where(decisions.c.ref == ref))
    return [] if row_id is None else bodies.read_all(connection, [row_id])[0]


def next_events(
    connection: Connection, selection: Selection, total: int, last: tuple[int, int] | None, limit: int
) -> tuple[list[list[Decision]], tuple[int, int] | None]:
    """The revisions of the oldest matches after `last`, and where the next call goes on. `total` may be an estimate."""
    if last:
        _, end_us = selection.spans_us.get("occurred_us", (EARLIEST_US, LATEST_US))
        selection = replace(selection, spans_us=selection.spans_us | {"occurred_us": (last[0], end_us)})
    query = _ordered(connection, selection, "oldest", total).limit(limit)
    if last:
        query = query.where(or_(decisions.c.occurred_us + 0 > last[0], decisions.c.id + 0 > last[1]))
    rows = connection.execute(query).all()
    events = bodies.read_all(connection, [row.id for row in rows])
    return events, (rows[-1].occurred_us, rows[-1].id) if len(rows) == limit else None


_SHOWN = [decisions.c[name] for name in ("id", "ref", "revision", "state", "is_flagged", "occurred_us")]


def _ordered(connection: Connection, selection: Selection, order: Order, total: int) -> Select[Any]:
    names, is_descending = _ORDERS[order]
    is_many = total > _MOST_SORTED
    lead: Condition | str | None = _lead(selection, (Index.SCATTERED, Index.SCORE) if is_many else ())
    if names[0] == "score" and is_many:
        lead = next((each for each in selection.conditions if each.index == Index.SCORE), None)
    elif lead == "decided_us" and order == "newest" and selection.spans_us["decided_us"][1] >= selection.now_us:
        lead = _best_condition(selection, (Index.SCORE,))  # What was decided last has mostly occurred last.
    plan = _Plan(connection, selection, lead)
    columns = [plan.order_column(name) for name in names]
    return plan.select(*_SHOWN, ordered_by=names).order_by(*(c.desc() if is_descending else c for c in columns))


def _lead(selection: Selection, without: Sequence[Index] = ()) -> Condition | str | None:
    best = _best_condition(selection, without)
    start_us, end_us = selection.spans_us.get("decided_us", (EARLIEST_US, LATEST_US))
    is_short = min(end_us, selection.now_us) - start_us <= _SHORT_SPAN_US
    return "decided_us" if is_short and (best is None or best.index > Index.STATE) else best


def _best_condition(selection: Selection, without: Sequence[Index]) -> Condition | None:
    usable = [each for each in selection.conditions if each.index not in (Index.NONE, *without)]
    return min(usable, key=lambda each: each.index, default=None)


def _count_rows(
    connection: Connection, selection: Selection, facets: Sequence[str], lead: Condition | str | None
) -> Counter[tuple[Any, ...]]:
    # Grouping by the bare columns would tempt SQLite to walk their index.
    columns = [func.coalesce(decisions.c[name], decisions.c[name]) for name in facets]
    query = _Plan(connection, selection, lead).select(func.count(), *columns).group_by(*columns)
    return _counted(connection, query)


def _count_buckets(
    connection: Connection, selection: Selection, facets: Sequence[str], axis: str, stretch: Stretch
) -> Counter[tuple[Any, ...]]:
    tag = next((each.tag for each in selection.conditions if each.tag is not None), ALL_EVENTS)
    columns = [counts.c[name] for name in facets]
    query = select(func.sum(counts.c.events), *columns).where(
        counts.c.tag == tag,
        counts.c.axis == axis,
        counts.c.step_s == stretch.step_s,
        counts.c.start_s >= stretch.start_us // 10**6,
        counts.c.start_s < stretch.end_us // 10**6,
        *(each.test(counts.c.__getitem__) for each in selection.conditions if each.is_facet),
    )
    return _counted(connection, query.group_by(*columns))


def _counted(connection: Connection, query: Select[Any]) -> Counter[tuple[Any, ...]]:
    """The query gives a count, and then what it is grouped by."""
    return Counter({tuple(row)[1:]: int(row[0]) for row in connection.execute(query) if row[0]})


def _items(connection: Connection, rows: Sequence[Any], now_us: int) -> list[Item]:
    latest = bodies.read_each(connection, [(row.id, row.revision) for row in rows])
    ids = [row.id for row in rows]
    claims, notes = claims_of(connection, ids, now_us), count_notes(connection, ids)
    return [
        Item(row.ref, decision, row.state or None, claims.get(row.id), notes.get(row.id, 0), row.is_flagged)
        for row, decision in zip(rows, latest, strict=True)
    ]
