"""A cohort that is far above its own past."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule

_SPANS = {900: "15 minutes", 3600: "an hour", 21_600: "6 hours", 86_400: "a day"}
_EVENTS = {"payment_failed": "failed payments", "login_failed": "failed logins"}
_NOUNS = {
    "ip_address": "IP address",
    "device_fingerprint": "device",
    "email_domain": "mail domain",
    "top_level_domain": "top-level domain",
    "name_shape": "shape of name",
    "name_digits": "number of digits after the name",
    "billed_from": "mismatch of countries",
    "phone_kind": "kind of phone",
    "network_kind": "kind of network",
    "ip_host": "hosting company",
    "amount_band": "size of amount",
    "form_fill_band": "time to fill in the form",
    "captcha_band": "captcha score",
    "card_bin": "card BIN",
}


@rule()
def surge(facts: Facts, limits: Limits) -> Hit | None:
    """One of the event's [cohorts](#cohorts) is far above its usual share."""
    found = facts.state.surge
    if found is None:
        return None
    selector = found.mostly or facts.event_type
    events = _EVENTS.get(selector) or f"{selector.replace('_', ' ')}s"
    shared = " and ".join(_NOUNS.get(name) or name.replace("_", " ") for name in found.by)
    expected = round(found.expected, 1 if found.expected < 10 else None)
    return (
        f"{found.people} {events} in {_SPANS[found.window_s]} with this {shared}; {expected or 'under 0.1'} expected",
        {
            "cohort": found.cohort,
            "cohort_id": found.identity,
            "by": list(found.by),
            "count": found.people,
            "expected": round(found.expected, 2),
            "window_s": found.window_s,
        },
    )
