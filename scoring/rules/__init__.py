"""The built-in rules, one family a file. Importing a file declares its rules."""

from scoring.rules import address, crowds, logins, network, orders, patterns, payments, referrals, reputation

__all__ = ["address", "crowds", "logins", "network", "orders", "patterns", "payments", "referrals", "reputation"]
