"""From an event's revisions to its row in `decisions`. Pure."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from schemas import Decision
from scoring.clock import microseconds
from scoring.entities.keys import EntityKeys, entity_keys_of_decision
from scoring.features.table_inputs import TableInputs
from scoring.pipeline.persist import is_kept_long
from streams.history.keys import ENTITY_OF_COLUMN, Keys, domain_key, ip_key, surge_name
from streams.history.review_state import attempt_of, kind_of, needs_a_person, state_of
from streams.history.statements import Row
from streams.history.tally import Revisions, is_flagged, own_verdict


@dataclass
class HeldEvent:
    """An event on its way into the tables, with what they held of it before."""

    bodies: dict[int, bytes]
    revisions: list[Decision]
    row: Row
    old_revisions: list[Decision]
    old_row: Row | None


def parsed(bodies: Mapping[int, bytes]) -> list[Decision]:
    return [Decision.model_validate_json(bodies[revision]) for revision in sorted(bodies)]


def row_of(keys: Keys, ref: bytes, revisions: Revisions) -> Row:
    """It lacks `id` and `has_ips`, and takes no notice of the other events of a payment attempt."""
    latest, verdict = revisions[-1], own_verdict(revisions)
    entities, state = entity_keys_of_decision(latest), state_of(latest)
    tags = sorted({keys.tag(name, value) for name, value in _tags(revisions, entities)})
    return _entity_columns(keys, revisions, entities) | {
        "ref": ref,
        "revision": latest.revision,
        "revisions_held": len(revisions),
        "occurred_us": microseconds(latest.occurred_at),
        "decided_us": microseconds(revisions[0].decided_at),
        "type": latest.event_type,
        "kind": kind_of(latest),
        "action": latest.risk_summary.action,
        "scored": verdict.risk_summary.action,
        "state": state or "",
        "is_flagged": is_flagged(verdict),
        "is_queued": state == "open" and needs_a_person(latest),
        "score": latest.risk_summary.score,
        "is_kept_long": any(map(is_kept_long, revisions)),
        "tags": struct.pack(f">{len(tags)}q", *tags),
    }


def unpack_tags(packed: bytes) -> tuple[int, ...]:
    return struct.unpack(f">{len(packed) // 8}q", packed)


def _entity_columns(keys: Keys, revisions: Revisions, entities: EntityKeys) -> Row:
    latest = revisions[-1]
    values = {column: entities.get(entity) for column, entity in ENTITY_OF_COLUMN.items()}
    values["email"] = values["email"] or (latest.email or "").lower()  # A malformed address counts as typed.
    values["event"] = latest.event_id
    values["customer"] = latest.payment.customer if latest.payment else None
    values["attempt"] = attempt_of(latest) if any(map(state_of, revisions)) else None
    spelling = entities.get("email_spelling")
    return {column: keys.of(column, value) if value else None for column, value in values.items()} | {
        "ip": ip_key(latest.ip_address) if latest.ip_address else None,
        "domain": domain_key(spelling.rpartition("@")[2]) if spelling else None,
    }


def _tags(revisions: Revisions, entities: EntityKeys) -> Iterator[tuple[str, str]]:
    latest = revisions[-1]
    yield "policy", latest.policy_version
    for reason in latest.reasons:
        yield "reason", reason.code
        if reason.code == "SURGE" and "cohort" in reason.meta:
            inputs = TableInputs.of_decision(latest, entities)
            traits = {name: inputs.text(name) or "" for name in reason.meta["by"]}
            yield "surge", surge_name(reason.meta["cohort"], traits)
    for reason in latest.shadow:
        yield "shadow", reason.code
    if latest.referral:
        yield "credit", latest.referral.status
        if latest.referral.is_suspicious:
            yield "referral", "suspicious"
    if latest.review and latest.review.reviewer:
        yield "reviewer", latest.review.reviewer
    for each in revisions:
        if each.review and each.review.batch_id:
            yield "batch", each.review.batch_id
