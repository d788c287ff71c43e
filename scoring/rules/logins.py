"""Logins that fail too often. A stranger can cause that for any account, so by default it only challenges."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, over, rule


@rule(
    "failed_logins_user_1h",
    "failed_logins_email_1h",
    "failed_login_ips_account_24h",
    compared={
        "failed_logins_user_1h": "limit",
        "failed_logins_email_1h": "limit",
        "failed_login_ips_account_24h": "address_limit",
    },
)
def password_guessing(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` logins failed for the account or inbox in an hour, or from over `address_limit` IPs in 24 hours."""
    from_many = "addresses failed to log in to this account in 24 hours"
    return (
        over(facts, "failed_logins_user_1h", limits["limit"], "failed logins for this account in an hour")
        or over(facts, "failed_logins_email_1h", limits["limit"], "failed logins for this inbox in an hour")
        or over(facts, "failed_login_ips_account_24h", limits["address_limit"], from_many)
    )


@rule("failed_login_accounts_ip_1h", "failed_login_accounts_subnet_1h", "failed_login_accounts_network_1h")
def credential_stuffing(facts: Facts, limits: Limits) -> Hit | None:
    """In an hour, logins failed for over `limit` accounts from the IP.

    Or for over `subnet_limit` from its subnet, or over `network_limit` from its network.
    """
    what = "accounts failed to log in from this {} in an hour".format
    return (
        over(facts, "failed_login_accounts_ip_1h", limits["limit"], what("IP"))
        or over(facts, "failed_login_accounts_subnet_1h", limits["subnet_limit"], what("subnet"))
        or over(facts, "failed_login_accounts_network_1h", limits["network_limit"], what("network"))
    )


@rule()
def new_place(facts: Facts, limits: Limits) -> Hit | None:
    """The account first used both the order's device and its country within the last `within_s` seconds."""
    age_s = facts.state.new_place_age_s
    if age_s is None or age_s > limits["within_s"]:
        return None
    return "Both the device and the country are new for this account", {"seconds_since": round(age_s)}
