"""Amounts in one currency, so that one limit serves for all."""

from collections.abc import Mapping

from schemas.currencies import decimals_of


def in_usd(minor_units: int, currency: str | None, usd_rates: Mapping[str, float]) -> float | None:
    """The amount in dollars, to the cent. None for a currency without a rate."""
    rate = 1 if currency == "usd" else usd_rates.get(currency or "")
    if currency is None or rate is None:
        return None
    return round(float(minor_units * rate / 10 ** decimals_of(currency)), 2)
