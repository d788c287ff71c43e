"""Referred signups."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, limit_rule, rule

limit_rule("REFERRAL_IP_LIMIT", "referrals_ip_24h", "referrals from this IP in 24 hours")
limit_rule("REFERRAL_SUBNET_LIMIT", "referrals_subnet_24h", "referrals from this subnet in 24 hours")
limit_rule("REFERRAL_DEVICE_LIMIT", "referrals_device_24h", "referrals from this device in 24 hours")
limit_rule("REFERRER_VOLUME", "referrals_referrer_30d", "referrals by this referrer in 30 days")
limit_rule("REFERRAL_BURST", "referrals_referrer_2m", "referrals by this referrer in 2 minutes")


@rule()
def self_referral(facts: Facts, limits: Limits) -> Hit | None:
    """The new account has its referrer's id, last IP, device or inbox."""
    shared = facts.state.shared_with_referrer
    return (f"The new account has its referrer's {' and '.join(shared)}", {"shared": shared}) if shared else None


@rule()
def repeated_referral(facts: Facts, limits: Limits) -> Hit | None:
    """The account was referred before, so this referral is rejected."""
    return (
        ("The account was referred before, and earns no second credit", {}) if facts.state.was_referred_before else None
    )
