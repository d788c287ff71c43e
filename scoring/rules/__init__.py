"""The built-in rules, one family a file. Importing a file declares its rules."""

from scoring.rules import (
    address,
    buyers,
    client,
    crowds,
    exemptions,
    logins,
    model,
    network,
    orders,
    patterns,
    payments,
    referrals,
    reputation,
    surges,
)

__all__ = [
    "address",
    "buyers",
    "client",
    "crowds",
    "exemptions",
    "logins",
    "model",
    "network",
    "orders",
    "patterns",
    "payments",
    "referrals",
    "reputation",
    "surges",
]
