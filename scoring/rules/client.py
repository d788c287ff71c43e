"""The program that sent the form, how it was filled in, and the phone number in it."""

from schemas.events import FormEvent
from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule

_NOBODYS_OWN_LINES = frozenset({"premium_rate", "shared_cost", "toll_free", "pager", "uan", "voicemail"})


@rule()
def automated_client(facts: Facts, limits: Limits) -> Hit | None:
    """The user agent is a script, a crawler or a headless browser. Never a library of apps, such as `okhttp`."""
    kind = facts.signals.client_kind
    if kind not in ("script", "headless"):
        return None
    return f"The request came from a {'script' if kind == 'script' else 'headless browser'}", {"client_kind": kind}


@rule()
def instant_form(facts: Facts, limits: Limits) -> Hit | None:
    """`form_fill_ms` is under `within_ms`."""
    took_ms = facts.event.form_fill_ms if isinstance(facts.event, FormEvent) else None
    if not took_ms or took_ms >= limits["within_ms"]:
        return None
    return f"The form was filled in within {took_ms:g} ms", {"form_fill_ms": took_ms}


@rule()
def low_captcha_score(facts: Facts, limits: Limits) -> Hit | None:
    """`captcha_score` is under `below`."""
    score = facts.event.captcha_score if isinstance(facts.event, FormEvent) else None
    if score is None or score >= limits["below"]:
        return None
    return f"The captcha's score is {score:g}", {"captcha_score": score}


@rule()
def invalid_phone(facts: Facts, limits: Limits) -> Hit | None:
    """The number is in a range that its country has not given out."""
    return ("The phone number is in no range that is in use", {}) if facts.signals.phone_valid is False else None


@rule()
def service_phone(facts: Facts, limits: Limits) -> Hit | None:
    """The number is a premium-rate, shared-cost, toll-free or other service line."""
    kind = facts.signals.phone_line_type
    if kind is None or kind not in _NOBODYS_OWN_LINES:
        return None
    return f"The phone number is a service line ({kind.replace('_', ' ')})", {"line_type": kind}
