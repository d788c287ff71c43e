"""The tables as they are now. A change here needs a migration in `migrations/versions`.

Times are microseconds since 1970, or seconds where the name says so. Entities and tags are 64-bit keyed hashes.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

VERSION = 1
"""The last migration. They are numbered."""
VERSION_TABLE = "history_version"

FACETS = ("type", "kind", "action", "scored", "state", "is_flagged", "is_queued")
"""Columns with few values, by which `counts` is kept."""
HASHED = ("event", "user", "customer", "email", "phone", "device", "card", "order", "referrer", "attempt")

metadata = MetaData()
_ID = BigInteger().with_variant(Integer, "sqlite")  # Only this spelling makes it SQLite's row id.


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


decisions = Table(
    "decisions",
    metadata,
    _key("id", _ID),
    _required("ref", LargeBinary),
    _required("revision", Integer),
    _required("revisions_held", Integer),
    _required("occurred_us", BigInteger),
    _required("decided_us", BigInteger),
    *(_required(name, Boolean if name.startswith("is_") else Text) for name in FACETS),
    _required("score", Integer),
    _required("is_kept_long", Boolean),
    _required("has_ips", Boolean),
    _required("tags", LargeBinary),
    *(Column(name, BigInteger) for name in HASHED),
    Column("ip", LargeBinary),
    Column("domain", LargeBinary),
    Index("decisions_ref", "ref", unique=True),
    Index("decisions_occurred", "occurred_us", "id"),
    Index("decisions_decided", "decided_us", "id"),
    *(Index(f"decisions_{name}", name, "occurred_us", "id") for name in ("type", "action", "state", "score")),
    *(Index(f"decisions_{name}_decided", name, "decided_us", "id") for name in ("type", "state", "is_queued")),
    Index("decisions_expiry", "is_kept_long", "decided_us"),
    Index("decisions_ip_expiry", "has_ips", "occurred_us"),
)
"""One row for each event, as its latest revision leaves it. `decided_us` is the time of its first decision."""
for _column in (decisions.c[name] for name in (*HASHED, "ip", "domain")):
    _present = _column.is_not(None)
    Index(f"decisions_{_column.name}", _column, "occurred_us", sqlite_where=_present, postgresql_where=_present)

revisions = Table(
    "revisions", metadata, _key("decision", BigInteger), _key("revision", Integer), _required("body", LargeBinary)
)

hits = Table(
    "hits",
    metadata,
    _key("tag", BigInteger),
    _key("occurred_us", BigInteger),
    _key("decision", BigInteger),
    sqlite_with_rowid=False,
)
"""The events that have each tag, such as a reason code or a batch of verdicts."""

counts = Table(
    "counts",
    metadata,
    _key("tag", BigInteger),
    _key("axis", Text),
    _key("step_s", Integer),
    _key("start_s", BigInteger),
    *(_key(name, Boolean if name.startswith("is_") else Text) for name in FACETS),
    _required("events", BigInteger),
    sqlite_with_rowid=False,
)
"""How many rows of `decisions` there are, by hour and by day, so that a broad filter is counted without them."""

tallies = Table(
    "tallies",
    metadata,
    _key("step_s", Integer),
    _key("start_s", BigInteger),
    _required("amounts", JSON),
)
"""The figures. They name nobody, so they stay when a decision expires or is erased."""

rankings = Table(
    "rankings",
    metadata,
    _key("dimension", Text),
    _key("start_s", BigInteger),
    _required("leaders", LargeBinary),
    _required("sketch", LargeBinary),
    _required("others", LargeBinary),
)

audit = Table(
    "audit",
    metadata,
    _key("entry", BigInteger),
    _key("decision", BigInteger),
    _key("revision", Integer),
    _required("at_us", BigInteger),
    _required("kind", Text),
    Column("subject", BigInteger),
    Column("change", LargeBinary),
    Index("audit_at", "at_us"),
    Index("audit_decision", "decision"),
)
"""The revisions of one batch of verdicts share an `entry`. A change that is about no event has `decision` 0."""

claims = Table(
    "claims", metadata, _key("decision", BigInteger), _required("at_us", BigInteger), _required("by", LargeBinary)
)

notes = Table(
    "notes",
    metadata,
    _key("decision", BigInteger),
    _key("number", Integer),
    _required("at_us", BigInteger),
    _required("by", LargeBinary),
    _required("text", LargeBinary),
)

forgotten = Table(
    "forgotten", metadata, _key("digest", BigInteger), _required("at_us", BigInteger), Index("forgotten_at", "at_us")
)
"""Erased events and identities, so that a replay brings nobody back even when Redis has lost its own record."""

progress = Table("progress", metadata, _key("name", Text), _required("value", JSON))
