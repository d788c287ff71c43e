"""From a filter's terms to SQL conditions. A value is always a bound parameter, and most are hashed first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from sqlalchemy import ColumnElement, and_, exists, false, func, or_, select

from schemas.alerts import AttackWave
from scoring.clock import microseconds
from scoring.store.records import event_ref
from streams.history.casework import CLAIM_US
from streams.history.counts import EARLIEST_US, LATEST_US
from streams.history.filters import Term, parse, term
from streams.history.keys import ENTITY_OF_COLUMN, Keys, as_bytes, domain_range, ip_range, surge_name
from streams.history.tables import claims, decisions, hits

Columns = Callable[[str], ColumnElement[Any]]
"""Gives a column by its name."""
Test = Callable[[Columns], ColumnElement[bool]]

_AXIS_AND_END = {
    "after": ("occurred_us", False),
    "before": ("occurred_us", True),
    "decided_after": ("decided_us", False),
    "decided_before": ("decided_us", True),
}
_STATE_TESTS: dict[str, Test] = {
    "open": lambda column: column("state") == "open",
    "queued": lambda column: and_(column("is_queued") == True, column("state") == "open"),  # noqa: E712
    "flagged": lambda column: column("is_flagged") == True,  # noqa: E712
    "reviewed": lambda column: column("state").in_(("fraud", "legit")),
}
_STATES_OF_LABEL = {"fraud": ["fraud"], "legit": ["legit"], "none": ["", "open"]}


class Index(IntEnum):
    """The kind of index that can find a condition's rows, from the one that usually finds fewest."""

    ENTITY = 1
    """In the order of their time."""
    SCATTERED = 2
    """In no order."""
    TAG = 3
    STATE = 4
    ACTION = 5
    SCORE = 6
    TYPE = 7
    NONE = 8


@dataclass(frozen=True)
class Condition:
    test: Test
    index: Index = Index.NONE
    is_facet: bool = False
    """It reads only columns that `counts` has too."""
    tag: int | None = None
    """Where it is about a single tag."""


@dataclass(frozen=True)
class Selection:
    conditions: list[Condition]
    spans_us: dict[str, tuple[int, int]]
    """For each time column that is limited: from the first, up to and without the second."""
    now_us: int


class Translator:
    def __init__(self, keys: Keys, waves: dict[str, AttackWave], now_us: int) -> None:
        self._keys, self._waves, self._now_us = keys, waves, now_us

    def selection(self, terms: Sequence[Term]) -> Selection:
        conditions, spans_us = [], dict[str, tuple[int, int]]()
        for each in terms:
            if each.name in _AXIS_AND_END:
                axis, is_end = _AXIS_AND_END[each.name]
                start_us, end_us = spans_us.get(axis, (EARLIEST_US, LATEST_US))
                is_end ^= each.is_negated
                spans_us[axis] = (start_us, min(end_us, each.value)) if is_end else (max(start_us, each.value), end_us)
            else:
                condition = self._condition(each.name, each.value)
                conditions.append(_negated(condition) if each.is_negated else condition)
        return Selection(conditions, spans_us, self._now_us)

    def _condition(self, name: str, value: Any) -> Condition:
        match name:
            case _ if name in ENTITY_OF_COLUMN or name in ("id", "customer"):
                hashed = "event" if name == "id" else name
                key = self._keys.of(hashed, value)
                return Condition(lambda column: column(hashed) == key, Index.ENTITY)
            case "ip" | "subnet":
                return _between("ip", *ip_range(value))
            case "domain":
                return _between("domain", *domain_range(value))
            case "any":
                return _either([self._condition(each.name, each.value) for each in value])
            case "type" | "kind" | "action" | "scored":
                index = {"type": Index.TYPE, "action": Index.ACTION}.get(name, Index.NONE)
                return Condition(lambda column: column(name).in_(value), index, is_facet=True)
            case "label":
                states = [state for label in value for state in _STATES_OF_LABEL[label]]
                index = Index.NONE if "none" in value else Index.STATE
                return Condition(lambda column: column("state").in_(states), index, is_facet=True)
            case "is":
                return _either([self._standing(each) for each in value])
            case "claimed":
                return self._claimed(claims.c.by == as_bytes(value))
            case "score":
                return Condition(lambda column: column("score").between(*value), Index.SCORE)
            case "rule":
                return _either([self._tagged(mode, code) for mode in ("reason", "shadow") for code in value])
            case "reason" | "shadow" | "credit":
                return _either([self._tagged(name, each) for each in value])
            case "wave":
                return self._wave(self._waves[value])
        return self._tagged(name, value)

    def _standing(self, name: str) -> Condition:
        if name == "claimed":
            return self._claimed()
        return Condition(_STATE_TESTS[name], Index.NONE if name == "flagged" else Index.STATE, is_facet=True)

    def _claimed(self, *conditions: ColumnElement[bool]) -> Condition:
        claimed = select(claims.c.decision).where(claims.c.at_us > self._now_us - CLAIM_US, *conditions)
        return Condition(lambda column: column("id").in_(claimed), Index.SCATTERED)

    def _tagged(self, name: str, value: str) -> Condition:
        tag = self._keys.tag(name, value)
        other = hits.alias()
        has_it = exists().where(
            other.c.tag == tag, other.c.occurred_us == decisions.c.occurred_us, other.c.decision == decisions.c.id
        )
        return Condition(lambda _: has_it, Index.TAG, tag=tag)

    def _wave(self, wave: AttackWave) -> Condition:
        """Its events until now, with those that were let in before it was noticed."""
        start_us = microseconds(wave.window_start)
        if wave.cohort:
            flagged = _listed(self._keys.tag("surge", surge_name(wave.cohort.name, wave.cohort.traits)))
            refs = [event_ref(self._keys.hasher, each.event_type, each.event_id) for each in wave.cohort.let_in]
            members = _either([flagged, Condition(lambda column: column("ref").in_(refs), Index.SCATTERED)])
        elif wave.key.startswith(("cohort:", "[forgotten]")):
            return Condition(lambda _: false(), Index.ENTITY)
        elif wave.dimension == "referrals":
            members = _listed(self._keys.tag("referral", "suspicious"))
        else:
            (key,) = parse(term(wave.dimension, wave.key))
            members = self._condition(key.name, key.value)
            start_us -= microseconds(wave.window_end) - start_us
        return Condition(lambda column: and_(members.test(column), column("occurred_us") >= start_us), members.index)


def _between(name: str, first: bytes, last: bytes) -> Condition:
    if first == last:
        return Condition(lambda column: column(name) == first, Index.ENTITY)
    return Condition(lambda column: column(name).between(first, last), Index.SCATTERED)


def _listed(*tags: int) -> Condition:
    other = hits.alias()
    tagged = select(other.c.decision).where(other.c.tag.in_(tags))
    return Condition(lambda column: column("id").in_(tagged), Index.SCATTERED)


def _either(conditions: Sequence[Condition]) -> Condition:
    if len(conditions) == 1:
        return conditions[0]
    if tags := [each.tag for each in conditions if each.tag is not None]:
        return _listed(*tags)
    if all(each.index <= Index.SCATTERED for each in conditions):
        return Condition(lambda column: column("id").in_(_union(conditions)), Index.SCATTERED)
    is_facet = all(each.is_facet for each in conditions)
    return Condition(lambda column: or_(*(each.test(column) for each in conditions)), is_facet=is_facet)


def _union(conditions: Sequence[Condition]) -> Any:
    """Unlike OR, this lets both databases use an index for each."""
    other = decisions.alias()
    first, *rest = (select(other.c.id).where(each.test(other.c.__getitem__)) for each in conditions)
    return first.union_all(*rest)


def _negated(condition: Condition) -> Condition:
    """An event that lacks an entity does not have the one that is named."""
    return Condition(lambda column: ~func.coalesce(condition.test(column), false()), is_facet=condition.is_facet)
