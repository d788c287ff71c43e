"""The first tables."""

from typing import Any

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Integer, LargeBinary, Text, column

revision = "1"
down_revision = None

_FACETS = dict.fromkeys(("type", "kind", "action", "scored", "state"), Text) | {
    "is_flagged": Boolean,
    "is_queued": Boolean,
}
_ENTITIES = {
    **dict.fromkeys(("event", "user", "customer", "email", "phone", "device", "card"), BigInteger),
    **dict.fromkeys(("order", "referrer", "attempt"), BigInteger),
    "ip": LargeBinary,
    "domain": LargeBinary,
}


def upgrade() -> None:
    _create_decisions()
    _create("revisions", {"decision": BigInteger, "revision": Integer}, {"body": LargeBinary})
    _create("hits", dict.fromkeys(("tag", "occurred_us", "decision"), BigInteger), {}, sqlite_with_rowid=False)
    bucket = {"step_s": Integer, "start_s": BigInteger}
    counted_by = {"tag": BigInteger, "axis": Text, **bucket, **_FACETS}
    _create("counts", counted_by, {"events": BigInteger}, sqlite_with_rowid=False)
    _create("tallies", bucket, {"amounts": JSON})
    ranked = dict.fromkeys(("leaders", "sketch", "others"), LargeBinary)
    _create("rankings", {"dimension": Text, "start_s": BigInteger}, ranked)
    _create(
        "audit",
        {"entry": BigInteger, "decision": BigInteger, "revision": Integer},
        {"at_us": BigInteger, "kind": Text},
        {"subject": BigInteger, "change": LargeBinary},
    )
    op.create_index("audit_at", "audit", ["at_us"])
    op.create_index("audit_decision", "audit", ["decision"])
    signed = {"at_us": BigInteger, "by": LargeBinary}
    _create("claims", {"decision": BigInteger}, signed)
    _create("notes", {"decision": BigInteger, "number": Integer}, signed | {"text": LargeBinary})
    _create("forgotten", {"digest": BigInteger}, {"at_us": BigInteger})
    op.create_index("forgotten_at", "forgotten", ["at_us"])
    _create("progress", {"name": Text}, {"value": JSON})


def _create_decisions() -> None:
    required = {
        "ref": LargeBinary,
        "revision": Integer,
        "revisions_held": Integer,
        "occurred_us": BigInteger,
        "decided_us": BigInteger,
        **_FACETS,
        "score": Integer,
        "is_kept_long": Boolean,
        "has_ips": Boolean,
        "tags": LargeBinary,
    }
    _create("decisions", {"id": BigInteger().with_variant(Integer, "sqlite")}, required, _ENTITIES)
    op.create_index("decisions_ref", "decisions", ["ref"], unique=True)
    op.create_index("decisions_occurred", "decisions", ["occurred_us", "id"])
    op.create_index("decisions_decided", "decisions", ["decided_us", "id"])
    for name in ("type", "action", "state", "score"):
        op.create_index(f"decisions_{name}", "decisions", [name, "occurred_us", "id"])
    for name in ("type", "state", "is_queued"):
        op.create_index(f"decisions_{name}_decided", "decisions", [name, "decided_us", "id"])
    op.create_index("decisions_expiry", "decisions", ["is_kept_long", "decided_us"])
    op.create_index("decisions_ip_expiry", "decisions", ["has_ips", "occurred_us"])
    for name in _ENTITIES:
        present = column(name).is_not(None)
        op.create_index(
            f"decisions_{name}", "decisions", [name, "occurred_us"], sqlite_where=present, postgresql_where=present
        )


def _create(
    table: str, key: dict[str, Any], required: dict[str, Any], optional: dict[str, Any] | None = None, **options: Any
) -> None:
    op.create_table(
        table,
        *(Column(name, kind, primary_key=True, autoincrement=False) for name, kind in key.items()),
        *(Column(name, kind, nullable=False) for name, kind in required.items()),
        *(Column(name, kind) for name, kind in (optional or {}).items()),
        **options,
    )
