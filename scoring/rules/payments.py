"""Payments: Radar's verdict, the card's checks, and card testing."""

from collections.abc import Mapping

from schemas import declines
from schemas.stripe import Radar, StripePayment
from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, over, rule

_NO_VERDICT = Radar()


def radar_of(facts: Facts) -> Radar:
    """The charge's outcome. An empty one for any other event."""
    return (facts.event.radar if isinstance(facts.event, StripePayment) else None) or _NO_VERDICT


@rule()
def radar_elevated(facts: Facts, limits: Limits) -> Hit | None:
    """Radar's risk level is elevated."""
    radar = radar_of(facts)
    return (
        ("Radar rates the risk elevated", {"risk_score": radar.risk_score}) if radar.risk_level == "elevated" else None
    )


@rule()
def radar_highest(facts: Facts, limits: Limits) -> Hit | None:
    """Radar's risk level is highest."""
    radar = radar_of(facts)
    return ("Radar rates the risk highest", {"risk_score": radar.risk_score}) if radar.risk_level == "highest" else None


@rule()
def radar_review(facts: Facts, limits: Limits) -> Hit | None:
    """Radar placed the charge in manual review."""
    radar = radar_of(facts)
    if radar.type == "manual_review":
        return "Radar placed the charge in review", {"reason": radar.reason, "rule": radar.rule}
    return None


@rule()
def radar_blocked(facts: Facts, limits: Limits) -> Hit | None:
    """Radar blocked the charge for its risk, or by a rule."""
    radar = radar_of(facts)
    # Stripe also blocks charges that the issuer would merely decline, which says nothing about fraud.
    if radar.type != "blocked" or radar.reason == "low_probability_of_authorization":
        return None
    if radar.rule or radar.reason in (None, "rule", "highest_risk_level", "elevated_risk_level", "merchant_blacklist"):
        return "Radar blocked the charge", {"reason": radar.reason, "rule": radar.rule}
    return None


@rule()
def network_declined(facts: Facts, limits: Limits) -> Hit | None:
    """The issuer declined the charge. For the record."""
    radar = radar_of(facts)
    if radar.network_status == "declined_by_network":
        return "The card's issuer declined the charge", {"reason": radar.reason}
    return None


@rule()
def card_check_failed(facts: Facts, limits: Limits) -> Hit | None:
    """The CVC, address or postal code check failed."""
    checks = facts.event.checks if isinstance(facts.event, StripePayment) else None
    failed = [name for name, result in checks or () if result == "fail"]
    return ("The card's security code or address did not match", {"failed": failed}) if failed else None


@rule()
def reported_card(facts: Facts, limits: Limits) -> Hit | None:
    """The payment was declined because the card is stolen or lost, or as fraudulent."""
    fields = facts.event.field_values
    if code := next(
        filter(declines.REPORTED_CARD.__contains__, map(fields.get, ("decline_code", "failure_code"))), None
    ):
        return f"The card was declined as {code}", {"decline_code": code}
    return None


_CardLimits = Mapping[str, tuple[str, str]]
"""For each table, the key of its limit and what it counts."""

_FAILED: _CardLimits = {
    "failed_cards_user_1h": ("limit", "different cards failed for this account in an hour"),
    "failed_cards_email_1h": ("limit", "different cards failed for this inbox in an hour"),
    "failed_cards_intent_24h": ("limit", "different cards failed on this payment intent in 24 hours"),
    "failed_cards_session_24h": ("limit", "different cards failed in this Checkout session in 24 hours"),
    "wrong_details_card_1h": ("guess_limit", "wrong codes or dates were given for this card in an hour"),
    "failed_cards_device_1h": ("limit", "different cards failed on this device in an hour"),
    "failed_cards_ip_1h": ("ip_limit", "different cards failed from this IP in an hour"),
}
_USED: _CardLimits = {
    "cards_account_24h": ("limit", "different cards for this account in 24 hours"),
    "cards_device_24h": ("limit", "different cards on this device in 24 hours"),
    "cards_ip_1h": ("ip_limit", "different cards from this IP in an hour"),
}


@rule(*_FAILED, compared={table: key for table, (key, _) in _FAILED.items()})
def card_testing(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` distinct cards failed for the account, inbox or device in an hour, or on an intent or session.

    Or in an hour, over `ip_limit` failed for the IP, or this card had over `guess_limit` wrong codes or dates.
    """
    return _first_over(facts, _FAILED, limits)


@rule(*_USED)
def many_cards(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` cards for the account or device in 24 hours, or `ip_limit` for the IP in an hour, failed or not."""
    return _first_over(facts, _USED, limits)


def _first_over(facts: Facts, tables: _CardLimits, limits: Limits) -> Hit | None:
    for table, (key, what) in tables.items():
        if (hit := over(facts, table, limits[key], what)) and not (
            "_device_" in table and facts.has_common_fingerprint
        ):
            return hit
    return None


@rule()
def tested_card(facts: Facts, limits: Limits) -> Hit | None:
    """A card tester used this card in the last 30 days."""
    if (age_s := facts.state.card_tested_s) is None:
        return None
    return "A card tester has used this card", {"seconds_since": round(age_s)}
