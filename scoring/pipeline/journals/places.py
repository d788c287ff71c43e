"""Record the devices and countries that an account has used, and tell how new those of an event are."""

from scoring.pipeline.context import ScoringContext
from scoring.store.journal import TAG_BYTES, JournalBatch, View, pack_head
from scoring.store.places import SHAPE, places_key

_SETTLED_US = 86_400 * 10**6


def open_places(batch: JournalBatch, context: ScoringContext) -> View | None:
    """Returns the account's journal unless the event is a signup."""
    facts, account = context.facts, context.label_digests.get("user_id")
    if account is None or facts.event_type not in ("signup", "login", "order") or "login_failed" in facts.selectors:
        return None
    origin, device = facts.origin, context.digests.get("device_fingerprint")
    country = facts.stated_ip_country or (origin.country_code if origin and not origin.is_relay else None)
    at_s, entry = context.at_us // 10**6, None
    if device and country:
        entry = pack_head(at_s, context.at_us, context.ref) + device[:TAG_BYTES] + country.encode()
    if facts.event_type != "signup":
        return batch.open(places_key(account), SHAPE, max(0, at_s - SHAPE.retention_s), entry)
    if entry:
        batch.record(places_key(account), SHAPE, entry)
    return None


def read_places(context: ScoringContext, places: View) -> None:
    """The event's cohorts must have been read."""
    state = context.facts.state
    if context.facts.event_type == "order":
        state.new_place_age_s = _new_place_age_s(places, context.at_us)
    elif state.surge and (device := context.digests.get("device_fingerprint")):
        used = places.matching(device[:TAG_BYTES])
        state.is_returning = any(entry.at_us <= context.at_us - _SETTLED_US for entry in used)


def _new_place_age_s(places: View, now_us: int) -> float | None:
    """An order that lacks a device or a country is taken to come from where the account was last seen."""
    seen = sorted((entry.at_us, entry.value) for entry in places.latest() if entry.at_us <= now_us)
    if not seen:
        return None
    (first_us, _), (_, latest) = seen[0], seen[-1]
    device, country = latest[:TAG_BYTES], latest[TAG_BYTES:]
    known_from_us = next(at_us for at_us, place in seen if place.startswith(device) or place.endswith(country))
    return (now_us - known_from_us) / 1e6 if known_from_us - first_us >= _SETTLED_US else None
