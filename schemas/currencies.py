"""Minor units as Stripe counts them, so that orders and payments can be compared."""

_WHOLE = "bif clp djf gnf jpy kmf krw mga pyg rwf ugx vnd vuv xaf xof xpf"
_DECIMALS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(("bhd", "jod", "kwd", "omr", "tnd"), 3)


def decimals_of(currency: str) -> int:
    return _DECIMALS.get(currency.strip().lower(), 2)
