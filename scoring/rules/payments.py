"""Payments: Radar's verdict, the card's checks, and card testing."""

from schemas.stripe import Radar, StripePayment
from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, over, rule

_NO_VERDICT = Radar()


def _radar(facts: Facts) -> Radar:
    return (facts.event.radar if isinstance(facts.event, StripePayment) else None) or _NO_VERDICT


@rule()
def radar_elevated(facts: Facts, limits: Limits) -> Hit | None:
    """Radar's risk level is elevated."""
    radar = _radar(facts)
    return (
        ("Radar rates the risk elevated", {"risk_score": radar.risk_score}) if radar.risk_level == "elevated" else None
    )


@rule()
def radar_highest(facts: Facts, limits: Limits) -> Hit | None:
    """Radar's risk level is highest."""
    radar = _radar(facts)
    return ("Radar rates the risk highest", {"risk_score": radar.risk_score}) if radar.risk_level == "highest" else None


@rule()
def radar_review(facts: Facts, limits: Limits) -> Hit | None:
    """Radar placed the charge in manual review."""
    radar = _radar(facts)
    if radar.type == "manual_review":
        return "Radar placed the charge in review", {"reason": radar.reason, "rule": radar.rule}
    return None


@rule()
def radar_blocked(facts: Facts, limits: Limits) -> Hit | None:
    """Radar blocked the charge for its risk, or by a rule."""
    radar = _radar(facts)
    # Stripe also blocks charges that the issuer would merely decline, which says nothing about fraud.
    if radar.type != "blocked" or radar.reason == "low_probability_of_authorization":
        return None
    if radar.rule or radar.reason in (None, "rule", "highest_risk_level", "elevated_risk_level", "merchant_blacklist"):
        return "Radar blocked the charge", {"reason": radar.reason, "rule": radar.rule}
    return None


@rule()
def network_declined(facts: Facts, limits: Limits) -> Hit | None:
    """The issuer declined the charge. For the record."""
    radar = _radar(facts)
    if radar.network_status == "declined_by_network":
        return "The card's issuer declined the charge", {"reason": radar.reason}
    return None


@rule()
def card_check_failed(facts: Facts, limits: Limits) -> Hit | None:
    """The CVC, address or postal code check failed."""
    checks = facts.event.checks if isinstance(facts.event, StripePayment) else None
    failed = [name for name, result in checks or () if result == "fail"]
    return ("The card's security code or address did not match", {"failed": failed}) if failed else None


@rule("failed_cards_user_1h", "failed_cards_email_1h", "failed_cards_ip_1h")
def card_testing(facts: Facts, limits: Limits) -> Hit | None:
    """In an hour, over `limit` distinct cards failed for the account or inbox, or over `ip_limit` for the IP."""
    return (
        over(facts, "failed_cards_user_1h", limits["limit"], "different cards failed for this account in an hour")
        or over(facts, "failed_cards_email_1h", limits["limit"], "different cards failed for this inbox in an hour")
        or over(facts, "failed_cards_ip_1h", limits["ip_limit"], "different cards failed from this IP in an hour")
    )
