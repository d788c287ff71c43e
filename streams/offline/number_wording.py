"""Numbers that the reports and the dashboard show alike."""

from schemas.currencies import decimals_of


def cut_off(share: float) -> str:
    return f"{share * 100:.4g}%"


def money(minor_units: int, currency: str | None) -> str:
    if currency is None:
        return f"{minor_units:,} minor units"
    decimals = decimals_of(currency)
    return f"{minor_units / 10**decimals:,.{decimals}f} {currency.upper()}"
