"""Many signups that have one thing in common."""

from scoring.features.facts import Facts
from scoring.features.signals.registry import RuleLimits, signals
from scoring.rules.registry import Hit, Limits, limit_rule, over, rule


@rule(
    "signups_ip_1h",
    "signups_domain_1h",
    "signup_repeats_ip_1h",
    "signup_repeats_domain_1h",
    compared={"signups_ip_1h": "ip_limit", "signups_domain_1h": "domain_limit"},
)
def velocity_breach(facts: Facts, limits: Limits) -> Hit | None:
    """In an hour, over `ip_limit` signups from the IP, or over `domain_limit` at a domain that is no mail provider.

    Up to `resends` forms that were sent again are not counted.
    """
    ip_limit = limits["ip_limit"] + _resends(facts, limits, "signup_repeats_ip_1h")
    domain_limit = limits["domain_limit"] + _resends(facts, limits, "signup_repeats_domain_1h")
    return over(facts, "signups_ip_1h", ip_limit, "signups from this IP in an hour") or over(
        facts, "signups_domain_1h", domain_limit, "signups at this domain in an hour"
    )


@signals()
def velocity(facts: Facts, limits: RuleLimits) -> dict[str, bool]:
    if facts.event_type != "signup":
        return {}
    return {"velocity_breach": velocity_breach(facts, limits["VELOCITY_BREACH"]) is not None}


@rule(
    "signup_ips_subnet_10m",
    "signup_ips_subnet_1h",
    "signups_subnet_1h",
    "signups_subnet_12h",
    compared={"signup_ips_subnet_1h": "limit", "signup_ips_subnet_10m": "burst_limit"},
    allowance_table="signups_subnet_12h",
)
def subnet_velocity(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` IPs of one subnet in an hour, or `burst_limit` in 10 minutes. More where it is always busy."""
    allowance = _allowance(facts, limits, "signups_subnet_1h", "signups_subnet_12h")
    what = "addresses of this subnet signed up in"
    return over(facts, "signup_ips_subnet_1h", limits["limit"] + allowance, f"{what} an hour") or over(
        facts, "signup_ips_subnet_10m", limits["burst_limit"] + allowance, f"{what} 10 minutes"
    )


@rule(
    "signup_ips_host_1h",
    "signup_ips_host_12h",
    compared={"signup_ips_host_1h": "limit"},
    allowance_table="signup_ips_host_12h",
)
def host_velocity(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` IPs of one hosting company in an hour. More where it is always busy."""
    limit = limits["limit"] + _allowance(facts, limits, "signup_ips_host_1h", "signup_ips_host_12h")
    return over(facts, "signup_ips_host_1h", limit, "addresses of this hosting company signed up in an hour")


def _allowance(facts: Facts, limits: Limits, hour_table: str, longer_table: str) -> int:
    """How far the limit rises for a network that was already busy before this hour, as a mobile carrier's always is."""
    velocity = facts.state.velocity
    earlier = max(0, (velocity.get(longer_table) or 0) - (velocity.get(hour_table) or 0))
    return int(min(earlier * limits["allowance"], limits["max_allowance"]))


@rule("signups_device_24h", "signup_repeats_device_24h", compared={"signups_device_24h": "limit"})
def device_velocity(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` signups from this device in 24 hours. Up to `resends` forms that were sent again are not counted."""
    limit = limits["limit"] + _resends(facts, limits, "signup_repeats_device_24h")
    return over(facts, "signups_device_24h", limit, "signups from this device in 24 hours")


@rule(
    "signups_email_24h", "signup_repeats_ip_24h", "signup_repeats_device_24h", compared={"signups_email_24h": "limit"}
)
def inbox_flood(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` signups for one inbox in 24 hours. Up to `resends` from the same IP or device are not counted."""
    if (facts.state.velocity.get("signups_email_24h") or 0) <= limits["limit"]:
        return None
    resends = max(_resends(facts, limits, table) for table in ("signup_repeats_ip_24h", "signup_repeats_device_24h"))
    return over(facts, "signups_email_24h", limits["limit"] + resends, "signups for this inbox in 24 hours")


def _resends(facts: Facts, limits: Limits, table: str) -> float:
    repeats = facts.state.velocity.get(table)
    return min(repeats, limits["resends"]) if repeats else 0


limit_rule("PHONE_REUSE", "signup_people_phone_30d", "people signed up with this phone in 30 days")
limit_rule("MAILBOX_REUSE", "signup_spellings_email_30d", "spellings of this inbox signed up in 30 days")
