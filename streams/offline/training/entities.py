"""The entities of a history that tables can be kept for."""

from collections.abc import Sequence

from schemas.events import ScoredEvent
from scoring.entities.keys import ALIASES
from scoring.policy.table_checks import table_mistakes
from streams.offline.files.columns import metadata_key, nearest
from streams.offline.files.options import shown
from streams.offline.training.columns import column_names, value_at
from streams.offline.training.options import CannotTrain

MOST_ADDED = 8
# The field that each is made from. `account` stands for `user_id`, to share its entries with the default tables.
BUILT_IN = {
    "account": "user_id",
    "card_fingerprint": "card_fingerprint",
    "device_fingerprint": "device_fingerprint",
    "email": "email",
    "phone": "phone",
    "ip_address": "ip_address",
    "subnet": "ip_address",
    "private_domain": "email",
    "referrer_id": "referral.referrer_id",
}


def entities_in(events: Sequence[ScoredEvent], added: Sequence[str]) -> list[str]:
    """What a table's `by` calls each built-in entity that the events have, and each added one.

    Raises `CannotTrain` for an added one that they lack.
    """
    if len(added) > MOST_ADDED:
        raise CannotTrain(f"--entity may be given up to {MOST_ADDED} times")
    found = [entity for entity, field in BUILT_IN.items() if _has(events, field)]
    return list(dict.fromkeys([*found, *(_added_entity(events, name) for name in added)]))


def _added_entity(events: Sequence[ScoredEvent], given: str) -> str:
    """A column that is no field is in the metadata, so its bare name is taken too."""
    name = "account" if given == "user_id" else ALIASES.get(given, given)
    if not name.startswith("metadata.") and not any(table_mistakes({"by": name})) and name != "site":
        field = BUILT_IN.get(name, name)
        if not _is_field(events, field) or _has(events, field):
            return name  # A trait follows from other fields.
    key = name.removeprefix("metadata.")
    for path in (f"metadata.{key}", f"metadata.{metadata_key(key)}"):
        if _has(events, path):
            return path
    raise CannotTrain(f"--entity: no labelled event has {shown(given)}{nearest(given, column_names(events))}")


def _is_field(events: Sequence[ScoredEvent], path: str) -> bool:
    return any(path.partition(".")[0] in event.field_values for event in events)


def _has(events: Sequence[ScoredEvent], path: str) -> bool:
    return any(value_at(event, path) is not None for event in events)
