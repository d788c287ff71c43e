"""Logins that fail too often. A stranger can cause that for any account, so by default it only challenges."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, limit_rule, over, rule


@rule("failed_logins_user_1h", "failed_logins_email_1h")
def password_guessing(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` logins failed for the account or inbox in an hour."""
    return over(facts, "failed_logins_user_1h", limits["limit"], "failed logins for this account in an hour") or over(
        facts, "failed_logins_email_1h", limits["limit"], "failed logins for this inbox in an hour"
    )


limit_rule("CREDENTIAL_STUFFING", "failed_login_accounts_ip_1h", "accounts failed to log in from this IP in an hour")
