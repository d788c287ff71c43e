"""Orders: their pace, their countries and their accounts."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, limit_rule, over, rule

limit_rule("ORDER_IP_VELOCITY", "orders_ip_1h", "orders from this IP in an hour")
limit_rule("ORDER_EMAIL_VELOCITY", "orders_email_24h", "orders for this inbox in 24 hours")
limit_rule("FAILED_PAYMENT_VELOCITY", "failed_payments_user_1h", "failed payments for this account in an hour")


@rule("signup_accounts_device_30d", "order_accounts_device_30d")
def shared_device(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` accounts signed up on this device in 30 days, or as many ordered on it."""
    limit, when = limits["limit"], "on this device in 30 days"
    return over(facts, "signup_accounts_device_30d", limit, f"accounts signed up {when}") or over(
        facts, "order_accounts_device_30d", limit, f"accounts ordered {when}"
    )


@rule("signup_accounts_device_30d", "order_accounts_device_30d")
def crowded_device(facts: Facts, limits: Limits) -> Hit | None:
    """The same for over `limit` accounts, which is more than a household."""
    return shared_device(facts, limits)


@rule()
def geo_country_mismatch(facts: Facts, limits: Limits) -> Hit | None:
    """Billing and IP country differ. Not for a relay, VPN or cloud, unless the order has `ip_country`."""
    signals = facts.signals
    billing, found = facts.billing_country, signals.ip_country_code
    # A relay's, VPN's or cloud's address is in its operator's country, not the buyer's.
    is_borrowed = signals.is_datacenter or signals.is_vpn or signals.is_tor or (facts.origin and facts.origin.is_relay)
    if not billing or not found or billing == found or (is_borrowed and not facts.stated_ip_country):
        return None
    return f"Billed to {billing}, but the IP address is in {found}", {"billing_country": billing, "ip_country": found}


@rule()
def high_risk_country(facts: Facts, limits: Limits) -> Hit | None:
    """The billing country is in `high_risk_countries`, which is empty by default."""
    country = facts.billing_country
    return (
        (f"{country} is on the list of high-risk countries", {"country": country})
        if facts.in_high_risk_country
        else None
    )


@rule()
def instant_order(facts: Facts, limits: Limits) -> Hit | None:
    """The order came within `within_s` seconds of the account's signup."""
    age_s = facts.state.account_age_s
    if age_s is None or not 0 <= age_s <= limits["within_s"]:
        return None
    return f"The order came {age_s:.0f} seconds after the signup", {"account_age_s": round(age_s)}
