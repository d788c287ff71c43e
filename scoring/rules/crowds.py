"""Many signups that have one thing in common."""

from scoring.facts import Facts
from scoring.rules.registry import Hit, Limits, limit_rule, over, rule


@rule("signups_ip_1h", "signups_domain_1h")
def velocity_breach(facts: Facts, limits: Limits) -> Hit | None:
    return over(facts, "signups_ip_1h", limits["ip_limit"], "signups from this IP in an hour") or over(
        facts, "signups_domain_1h", limits["domain_limit"], "signups at this domain in an hour"
    )


limit_rule("DEVICE_VELOCITY", "signups_device_24h", "signups from this device in 24 hours")
limit_rule("SUBNET_VELOCITY", "signup_ips_subnet_1h", "addresses of this subnet signed up in an hour")
limit_rule("MAILBOX_REUSE", "signup_spellings_email_30d", "spellings of this inbox signed up in 30 days")
limit_rule("HOST_VELOCITY", "signups_host_1h", "signups from this hosting company in an hour")
