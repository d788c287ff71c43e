"""What tables and features are called: in a model file, and for an analyst."""

from collections.abc import Mapping
from typing import Any

from scoring.policy.document import AGGREGATE_KEYS, TableSpec

_NOUNS = {
    "user_id": "account",
    "card_fingerprint": "card",
    "device_fingerprint": "device",
    "email": "inbox",
    "ip_address": "IP address",
    "private_domain": "mail domain",
    "referrer_id": "referrer",
    "referral.referrer_id": "referrer",
}
_EVENTS = {"payment_failed": "failed payment", "login_failed": "failed login", "any": "event"}
_UNITS = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
_LONGEST = 200


def table_name(table: Mapping[str, Any]) -> str:
    """Such as `order_sum_spend_by_account_7d`."""
    aggregate = next((f"{key}_{table[key]}" for key in AGGREGATE_KEYS if key in table), "count")
    return f"{table['events'][0]}_{aggregate}_by_{table['by']}_{table['window']}"


def of_name(name: str) -> str:
    return _NOUNS.get(name) or name.removeprefix("metadata.").replace("_", " ").replace(".", " ") or name


def of_table(spec: TableSpec) -> str:
    nouns = [_EVENTS.get(name) or of_name(name) for name in spec.events]
    event, events = " or ".join(nouns), " and ".join(map(_plural, nouns))
    whose, within = _whose(spec), f"in {span(spec.window_s)}"
    number = of_name(spec.number or "")
    phrases = {
        "count": f"{events} {whose} {within}",
        "distinct": f"different {_plural(of_name(spec.distinct or ''))} in {events} {whose} {within}",
        "repeats": f"repeats of {of_name(spec.repeats or '')} in {events} {whose} {within}",
        "sum": f"{number} on {events} {whose} {within}",
        "mean": f"mean {number} on {events} {whose} {within}",
        "max": f"largest {number} on {events} {whose} {within}",
        "min": f"smallest {number} on {events} {whose} {within}",
        "last": f"seconds since the last {event} {whose}",
        "first": f"seconds since the first {event} {whose} {within}",
        "fraud_count": f"{events} known as fraud {whose} {within}",
        "fraud_share": f"share of known fraud in {events} {whose} {within}",
    }
    return phrases[spec.aggregate][:_LONGEST]


def of_spend_ratio(spec: TableSpec) -> str:
    return f"amount as a multiple of the mean {_whose(spec)} in {span(spec.window_s)}"[:_LONGEST]


def span(seconds: float) -> str:
    """Such as `1 hour` or `30 days`."""
    unit, length = next(((unit, length) for unit, length in _UNITS if seconds >= length), _UNITS[-1])
    count = round(seconds / length, 1)
    return f"{count:g} {unit}{'s' * (count != 1)}"


def _whose(spec: TableSpec) -> str:
    return "for the whole site" if spec.is_site_wide else f"for this {' and '.join(map(of_name, spec.by))}"


def _plural(noun: str) -> str:
    if noun == "person":
        return "people"
    return f"{noun}es" if noun.endswith(("s", "x")) else f"{noun}s"
